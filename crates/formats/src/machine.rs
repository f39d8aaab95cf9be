//! What this machine has left. A limit that cannot be read, as on systems other than Linux, is no limit.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit, getuid};

/// CAP_SYS_ADMIN and CAP_SYS_RESOURCE.
const PRIVILEGES: u64 = 1 << 21 | 1 << 24;

/// How much of something is left, and the name of what limits it.
#[derive(Debug, PartialEq)]
pub struct Room {
    pub left: u64,
    pub limit: &'static str,
}

impl Room {
    /// What is needed and what is left, if that is too little.
    pub fn lack(&self, need: u64, what: &str) -> Option<String> {
        let Self { left, limit } = *self;
        (need > left).then(|| format!("at least {need} {what}, where {limit} leaves {left}"))
    }

    pub fn lack_of_bytes(&self, need: u64, what: &str) -> Option<String> {
        let Self { left, limit } = *self;
        let [need_mb, left_mb] = [need, left].map(|bytes| bytes / 1_000_000);
        (need > left).then(|| format!("about {need_mb} MB of {what}, where {limit} leaves {left_mb} MB"))
    }
}

/// Holds the folder with `proc` and `sys`.
pub struct Machine(PathBuf);

impl Machine {
    pub fn this() -> Self {
        Self("/".into())
    }

    /// Processes and threads. Counting the user's own takes time, so it is left out if `wanted` fit in any case.
    pub fn tasks(&self, wanted: u64) -> Option<Room> {
        let all = self.read("proc/loadavg").split(['/', ' ']).nth(4).and_then(|count| count.parse().ok());
        let all = all.unwrap_or(0);
        let for_user = getrlimit(Resource::Nproc).current;
        let for_user = for_user.filter(|&most| wanted + all > most && !self.is_privileged());
        let in_group = |group: PathBuf| {
            room(
                self.number(group.join("pids.max")),
                self.number(group.join("pids.current"))?,
                "the cgroup's pids.max",
            )
        };
        let limits = [
            for_user.and_then(|most| room(Some(most), self.tasks_of_user(), "`ulimit -u`")),
            room(self.number("proc/sys/kernel/threads-max"), all, "kernel.threads-max"),
            room(self.number("proc/sys/kernel/pid_max"), 0, "kernel.pid_max"),
        ];
        least(limits.into_iter().chain(self.groups("pids").into_iter().map(in_group)))
    }

    /// In each process.
    pub fn descriptors(&self) -> Option<Room> {
        room(getrlimit(Resource::Nofile).current, 0, "`ulimit -Hn`")
    }

    /// In all processes together.
    pub fn files(&self) -> Option<Room> {
        let [open, _, most] = self.numbers("proc/sys/fs/file-nr")[..] else { return None };
        room(Some(most), open, "fs.file-max").filter(|_| !self.is_privileged())
    }

    pub fn ports(&self) -> Option<Room> {
        let [first, last] = self.numbers("proc/sys/net/ipv4/ip_local_port_range")[..] else { return None };
        room(Some(last + 1), first, "net.ipv4.ip_local_port_range")
    }

    /// Bytes for all processes together, with what swap and dropping caches would free.
    pub fn memory(&self) -> Option<Room> {
        let swap = self.bytes("proc/meminfo", "SwapFree:").unwrap_or(0);
        let in_group = |group: PathBuf| {
            let most =
                ["memory.max", "memory.limit_in_bytes"].iter().find_map(|file| self.number(group.join(file)));
            let held =
                ["anon", "total_rss"].iter().find_map(|key| self.field(group.join("memory.stat"), key));
            room(Some(most?.saturating_add(swap)), held.unwrap_or(0), "the cgroup's memory limit")
        };
        let available = self.bytes("proc/meminfo", "MemAvailable:").map(|bytes| bytes + swap);
        let groups = self.groups("memory").into_iter().map(in_group);
        least(groups.chain([room(available, 0, "the available memory")]))
    }

    /// Bytes that this process can still take.
    pub fn own_memory(&self) -> Option<Room> {
        least([self.memory(), self.address_space("VmSize:")])
    }

    /// Bytes that a new process of this program can take.
    pub fn new_address_space(&self) -> Option<Room> {
        self.address_space("VmExe:")
    }

    /// Bytes that this process holds, apart from files.
    pub fn resident(&self) -> u64 {
        self.bytes("proc/self/status", "RssAnon:").unwrap_or(0)
    }

    fn address_space(&self, used: &str) -> Option<Room> {
        room(getrlimit(Resource::As).current, self.bytes("proc/self/status", used)?, "`ulimit -v`")
    }

    /// The kernel lets such a process pass the limits on a user's processes and on all open files.
    fn is_privileged(&self) -> bool {
        let status = self.read("proc/self/status");
        let held = word_after(&status, "CapEff:").and_then(|mask| u64::from_str_radix(mask, 16).ok());
        getuid().is_root() || held.is_some_and(|held| held & PRIVILEGES != 0)
    }

    fn tasks_of_user(&self) -> u64 {
        let user = getuid().as_raw().to_string();
        let threads = |process: fs::DirEntry| {
            process.file_name().to_str()?.parse::<u32>().ok()?;
            let status = self.read(process.path().join("status"));
            word_after(&status, "Uid:").filter(|owner| *owner == user)?;
            word_after(&status, "Threads:")?.parse::<u64>().ok()
        };
        fs::read_dir(self.0.join("proc")).into_iter().flatten().flatten().filter_map(threads).sum()
    }

    /// The folders of this process's cgroup and of all above it, in version 1 and in version 2.
    fn groups(&self, controller: &str) -> Vec<PathBuf> {
        let mut groups = Vec::new();
        for line in self.read("proc/self/cgroup").lines() {
            if let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..]
                && (controllers.is_empty() || controllers.split(',').any(|each| each == controller))
            {
                let (top, path) =
                    (Path::new("sys/fs/cgroup").join(controllers), path.trim_start_matches('/'));
                groups.extend(Path::new(path).ancestors().map(|path| top.join(path)));
            }
        }
        groups
    }

    fn read(&self, file: impl AsRef<Path>) -> String {
        String::from_utf8_lossy(&fs::read(self.0.join(file)).unwrap_or_default()).into()
    }

    fn numbers(&self, file: impl AsRef<Path>) -> Vec<u64> {
        self.read(file).split_whitespace().filter_map(|word| word.parse().ok()).collect()
    }

    fn number(&self, file: impl AsRef<Path>) -> Option<u64> {
        self.numbers(file).pop()
    }

    fn field(&self, file: impl AsRef<Path>, key: &str) -> Option<u64> {
        word_after(&self.read(file), key)?.parse().ok()
    }

    /// Of a field in kibibytes.
    fn bytes(&self, file: &str, key: &str) -> Option<u64> {
        Some(1024 * self.field(file, key)?)
    }
}

fn word_after<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.lines()
        .map(str::split_whitespace)
        .find_map(|mut words| (words.next()? == key).then(|| words.next())?)
}

fn room(most: Option<u64>, used: u64, limit: &'static str) -> Option<Room> {
    Some(Room { left: most?.saturating_sub(used), limit })
}

fn least(rooms: impl IntoIterator<Item = Option<Room>>) -> Option<Room> {
    rooms.into_iter().flatten().min_by_key(|room| room.left)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn left(files: &[(&str, &str)], ask: impl Fn(&Machine) -> Option<Room>) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        ask(&Machine(root.path().into())).map(|room| room.left)
    }

    #[test]
    fn the_tightest_cgroup_of_either_version_counts() {
        let files = [
            ("proc/meminfo", "MemTotal: 900 kB\nMemAvailable: 800 kB\nSwapFree: 1 kB\n"),
            ("proc/self/cgroup", "8:pids:/docker/unseen\n0::/slice/job\n"),
            ("sys/fs/cgroup/slice/job/memory.max", "max\n"),
            ("sys/fs/cgroup/slice/memory.max", "5000\n"),
            ("sys/fs/cgroup/slice/memory.stat", "anon_thp 7\nanon 1000\nfile 3000\n"),
            ("sys/fs/cgroup/pids/pids.max", "100\n"),
            ("sys/fs/cgroup/pids/pids.current", "30\n"),
        ];
        assert_eq!(left(&files, Machine::memory), Some(5024));
        assert_eq!(left(&files[..1], Machine::memory), Some(801 * 1024));
        assert_eq!(left(&files, |machine| machine.tasks(1)), Some(70));
        let first_version = [
            ("proc/self/cgroup", "4:memory:/job\n"),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "4096\n"),
        ];
        assert_eq!(left(&first_version, Machine::memory), Some(4096));
    }

    #[test]
    fn the_kernel_limits_threads_and_ports_and_what_is_unknown_limits_nothing() {
        let files = [
            ("proc/loadavg", "0.1 0.2 0.3 2/150 999\n"),
            ("proc/sys/kernel/threads-max", "1000\n"),
            ("proc/sys/net/ipv4/ip_local_port_range", "40000\t40099\n"),
        ];
        assert_eq!(left(&files, |machine| machine.tasks(1)), Some(850));
        assert_eq!(left(&files, Machine::ports), Some(100));
        assert_eq!([Machine::ports, Machine::memory, Machine::files].map(|ask| left(&[], ask)), [None; 3]);
    }
}
