//! Changing the addresses of an endpoint.

use std::net::IpAddr;

use super::{AssociationId, EndpointId, Host};
use crate::protocol::Association;

impl Host {
    /// A wildcard has gained or lost addresses, and still has one. Its associations keep those
    /// that their peers were told of, unless they have `follow-addresses`.
    pub fn rebind(&mut self, id: EndpointId, addresses: Vec<IpAddr>) {
        let Some(before) = self.table.addresses_of(id) else {
            return;
        };
        let gone = before.iter().filter(|it| !addresses.contains(it));
        let come = addresses.iter().filter(|it| !before.contains(it));
        let changes: Vec<(IpAddr, bool)> = (gone
            .map(|&it| (it, false))
            .chain(come.map(|&it| (it, true))))
        .collect();
        for (address, is_wanted) in changes {
            self.table.set_bound(id, address, is_wanted);
            self.table.set_served(id, address, is_wanted);
            self.tell(id, address, is_wanted, |it| {
                it.endpoint().config.follow_addresses
            });
        }
    }

    /// The datapath already serves `address`. Associations with address reconfiguration add it.
    pub fn add_address(&mut self, id: EndpointId, address: IpAddr) {
        self.table.set_bound(id, address, true);
        self.table.set_served(id, address, true);
        self.tell(id, address, true, |_| true);
    }

    /// Packets to `address` still find their associations, until [`forget_address`].
    ///
    /// [`forget_address`]: Self::forget_address
    pub fn withdraw_address(&mut self, id: EndpointId, address: IpAddr) {
        self.table.set_bound(id, address, false);
        self.tell(id, address, false, |_| true);
    }

    /// Whether an association is telling its peer of a change, and may yet give `address` up.
    pub fn is_giving_up(&self, id: EndpointId, address: IpAddr) -> bool {
        let mut associations = self.table.associations_of(id);
        associations.any(|(_, it)| it.uses_address(address) && it.is_changing_addresses())
    }

    pub fn uses_address(&self, id: EndpointId, address: IpAddr) -> bool {
        (self.table.associations_of(id)).any(|(_, it)| it.uses_address(address))
    }

    pub fn forget_address(&mut self, id: EndpointId, address: IpAddr) {
        self.table.set_served(id, address, false);
    }

    fn tell(
        &mut self,
        endpoint: EndpointId,
        address: IpAddr,
        is_wanted: bool,
        cares: fn(&Association) -> bool,
    ) {
        let all = self.table.associations_of(endpoint);
        let ids: Vec<AssociationId> = all.filter(|it| cares(it.1)).map(|it| it.0).collect();
        for id in ids {
            self.with(id, |it| it.want_address(address, is_wanted));
        }
    }
}
