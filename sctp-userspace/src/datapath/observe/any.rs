//! Which interfaces `--iface any` stands for, so that each packet passes just one of them.

use crate::datapath::host::{Framing, Link};

/// These hand every packet to or from one of their ports.
const CONTROLLERS: [&str; 5] = ["bridge", "bond", "team", "vrf", "openvswitch"];
/// These pass their packets through their parent as they are, or with a tag.
const CHILDREN: [&str; 5] = ["vlan", "macvlan", "macvtap", "ipvlan", "ipvtap"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Choice {
    Watch,
    /// Its packets are read on other interfaces, as the text says.
    Covered(String),
    Unsuitable(&'static str),
}

pub fn choose(link: &Link, all: &[Link]) -> Choice {
    let is_one_of = |kinds: &[&str]| kinds.iter().any(|kind| link.is(kind));
    let parent: Option<&Link> = all.iter().find(|it| Some(it.index) == link.parent);
    match parent {
        _ if link.framing == Framing::Other => {
            Choice::Unsuitable("its packets are neither Ethernet nor IP")
        }
        _ if is_one_of(&CONTROLLERS) => Choice::Covered("its packets are read on its ports".into()),
        Some(parent) if is_one_of(&CHILDREN) => {
            Choice::Covered(format!("its packets also pass {}", parent.name))
        }
        _ if link.is("ifb") => Choice::Unsuitable("it only queues other interfaces' packets"),
        _ => Choice::Watch,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::datapath::host::LinkIndex;

    fn link(index: u32, kind: &str, parent: Option<u32>) -> Link {
        Link {
            index: LinkIndex(index),
            name: format!("{kind}{index}"),
            kind: Some(kind.to_owned()),
            parent: parent.map(LinkIndex),
            ..Link::default()
        }
    }

    #[test]
    fn only_the_lowest_of_stacked_devices_is_watched() {
        let all = [
            link(2, "veth", None),
            link(3, "bond", None),
            link(4, "vlan", Some(3)),
            // Its parent is in another namespace.
            link(5, "macvlan", None),
            // Its parent sees only ciphertext.
            link(6, "macsec", Some(2)),
            Link {
                framing: Framing::Other,
                ..link(7, "vcan", None)
            },
        ];
        let expected = [
            Choice::Watch,
            Choice::Covered("its packets are read on its ports".into()),
            Choice::Covered("its packets also pass bond3".into()),
            Choice::Watch,
            Choice::Watch,
            Choice::Unsuitable("its packets are neither Ethernet nor IP"),
        ];
        assert_eq!(all.each_ref().map(|it| choose(it, &all)), expected);
    }
}
