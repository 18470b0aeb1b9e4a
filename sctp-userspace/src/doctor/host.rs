//! The kernel, and this process's privileges.

use std::{fs, io};

use super::Check;
use crate::datapath::DatapathError;
use crate::datapath::survey::{self, InterfaceSurvey};

const OLDEST_KERNEL: [u32; 2] = [5, 18];

/// A name and its bit, from linux/capability.h.
type Capability = (&'static str, u32);
const NET_ADMIN: Capability = ("CAP_NET_ADMIN", 12);
const NET_RAW: Capability = ("CAP_NET_RAW", 13);
const IPC_LOCK: Capability = ("CAP_IPC_LOCK", 14);
const SYS_ADMIN: Capability = ("CAP_SYS_ADMIN", 21);
const PERFMON: Capability = ("CAP_PERFMON", 38);
const BPF: Capability = ("CAP_BPF", 39);

const GRANT: &str = "Run it with sudo, or after `sudo setcap \
    cap_net_raw,cap_net_admin,cap_bpf,cap_perfmon,cap_ipc_lock+ep $(command -v sctpx)`.";

/// The facts that the checks judge.
pub struct Host {
    pub(super) kernel: String,
    /// `None` without /proc.
    pub(super) capabilities: Option<u64>,
    pub(super) unlimited_locking: bool,
    pub(super) xdp_program: io::Result<()>,
    pub(super) napi_polling: io::Result<()>,
    pub(super) kernel_sctp: bool,
    pub(super) interfaces: Vec<InterfaceSurvey>,
}

impl Host {
    /// With no `names`, takes every interface but loopback.
    pub fn read(names: &[String]) -> Result<Self, DatapathError> {
        let mut interfaces = survey::interfaces().map_err(|cause| DatapathError::System {
            action: "list the interfaces",
            cause,
        })?;
        let known: Vec<_> = interfaces.iter().map(|it| it.link.name.clone()).collect();
        if let Some(name) = names.iter().find(|name| !known.contains(name)).cloned() {
            return Err(DatapathError::UnknownInterface { name, known });
        }
        interfaces.retain(|it| {
            names.contains(&it.link.name) || (names.is_empty() && it.link.name != "lo")
        });
        let capabilities = field("/proc/self/status", "CapEff:");
        let locking = field("/proc/self/limits", "Max locked memory");
        Ok(Self {
            kernel: field("/proc/sys/kernel/osrelease", "").unwrap_or_default(),
            capabilities: capabilities.and_then(|it| u64::from_str_radix(&it, 16).ok()),
            unlimited_locking: locking.is_some_and(|it| it == "unlimited"),
            xdp_program: survey::try_xdp_program(),
            napi_polling: survey::try_napi_polling(),
            kernel_sctp: survey::kernel_has_sctp(),
            interfaces,
        })
    }

    pub(super) fn checks(&self) -> Vec<Check> {
        let checks = [
            Some(self.kernel()),
            Some(self.privileges()),
            self.program(),
            Some(self.module()),
        ];
        checks.into_iter().flatten().collect()
    }

    fn kernel(&self) -> Check {
        let numbers = self.kernel.split(|it: char| !it.is_ascii_digit()).take(2);
        let version: Vec<u32> = numbers.map_while(|it| it.parse().ok()).collect();
        // Distributions port features back, so the program's verdict outranks the number.
        if version[..] >= OLDEST_KERNEL[..] || self.xdp_program.is_ok() {
            return Check::ok("kernel", format!("Linux {}", self.kernel));
        }
        let [major, minor] = OLDEST_KERNEL;
        Check::warning(
            "kernel",
            format!(
                "Linux {} is too old for the XDP datapath; raw sockets are used",
                self.kernel
            ),
            format!("Move to Linux {major}.{minor} or later."),
        )
    }

    fn has(&self, (_, bit): Capability) -> bool {
        self.capabilities.is_some_and(|it| it >> bit & 1 != 0)
    }

    fn missing_for_xdp(&self) -> Vec<&'static str> {
        let needs = [
            (NET_ADMIN, false),
            (BPF, self.has(SYS_ADMIN)),
            (PERFMON, self.has(SYS_ADMIN)),
            (IPC_LOCK, self.unlimited_locking),
        ];
        let missing = needs
            .into_iter()
            .filter(|&(it, excused)| !excused && !self.has(it));
        missing.map(|((name, _), _)| name).collect()
    }

    fn privileges(&self) -> Check {
        const NAME: &str = "privileges";
        let missing = self.missing_for_xdp().join(", ");
        if self.capabilities.is_none() {
            Check::warning(NAME, "they cannot be read", "Mount /proc.")
        } else if !self.has(NET_RAW) {
            let cure = format!("{GRANT} `--datapath udp`, `sim` and `analyze` need no privileges.");
            Check::problem(
                NAME,
                "without CAP_NET_RAW, sctpx cannot send SCTP over IP",
                cure,
            )
        } else if !missing.is_empty() {
            Check::warning(
                NAME,
                format!("XDP needs {missing}; raw sockets are used"),
                GRANT,
            )
        } else {
            Check::ok(NAME, "enough for XDP and raw sockets")
        }
    }

    /// `None` where the privileges have already said why it does not load.
    fn program(&self) -> Option<Check> {
        const NAME: &str = "xdp-program";
        match &self.xdp_program {
            Ok(()) => Some(Check::ok(NAME, "the kernel accepts it, and has AF_XDP")),
            Err(_) if !self.has(NET_RAW) || !self.missing_for_xdp().is_empty() => None,
            Err(error) => Some(Check::warning(
                NAME,
                format!("the kernel refuses it: {error}; raw sockets are used"),
                "Use a kernel with CONFIG_BPF_SYSCALL and CONFIG_XDP_SOCKETS. In a container, allow \
                 the bpf system call and stay out of a user namespace.",
            )),
        }
    }

    fn module(&self) -> Check {
        const NAME: &str = "kernel-sctp";
        if !self.kernel_sctp {
            return Check::ok(NAME, "not loaded");
        }
        Check::warning(
            NAME,
            "loaded; it holds ports of its own, and aborts the associations of any sctpx that was \
             started before it",
            "Start sctpx after it is loaded. If nothing needs it: `sudo modprobe -r sctp`, and \
             `install sctp /bin/false` in /etc/modprobe.d.",
        )
    }
}

/// The first word behind `label`, on the line that starts with it.
fn field(file: &str, label: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next().map(str::to_owned)
}
