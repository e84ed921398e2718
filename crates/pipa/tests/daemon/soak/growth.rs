//! Whether the daemon or the remote holds more and more while idle.

use crate::sandbox::Process;

/// What a process holds while idle.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub memory_kb: usize,
    pub threads: usize,
    pub files: usize,
}

impl Resources {
    pub fn of(process: &Process) -> Self {
        let path = |name| format!("/proc/{}/{name}", process.0.id());
        let status = std::fs::read_to_string(path("status")).unwrap();
        let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
        let [threads, files] = ["task", "fd"].map(|name| std::fs::read_dir(path(name)).unwrap().count());
        Self { memory_kb: memory.unwrap().trim().parse().unwrap(), threads, files }
    }

    /// The least memory, since single readings swing up with what the allocator cannot give back. The median of the
    /// counts, since they also dip: a stalled card has no thread and no files.
    fn typical(readings: &[Self]) -> Self {
        let ranked = |rank: usize, field: fn(&Self) -> usize| {
            *readings.iter().map(field).collect::<Vec<_>>().select_nth_unstable(rank).1
        };
        Self {
            memory_kb: ranked(0, |idle| idle.memory_kb),
            threads: ranked(readings.len() / 2, |idle| idle.threads),
            files: ranked(readings.len() / 2, |idle| idle.files),
        }
    }
}

/// What has grown from the middle third of the rounds to the last. Each round has the daemon's, and the remote's.
pub fn find(rounds: &[[Resources; 2]]) -> Option<&'static str> {
    let third = rounds.len() / 3;
    let [daemon, remote] = [0, 1].map(|process| {
        let idle: Vec<_> = rounds.iter().map(|round| round[process]).collect();
        [&idle[third..2 * third], &idle[idle.len() - third..]].map(Resources::typical)
    });
    println!("in the middle and the last third:\n  daemon {daemon:?}\n  remote {remote:?}");
    for [middle, last] in [daemon, remote] {
        // The remote is so small that 3% of it is within the allocator's swings.
        if last.memory_kb > middle.memory_kb + (middle.memory_kb * 3 / 100).max(1024) {
            return Some("memory");
        }
        if last.files > middle.files {
            return Some("files");
        }
    }
    // The remote's are a pool, which is bounded, and shrinks in its own time.
    (daemon[1].threads > daemon[0].threads).then_some("threads")
}

#[test]
fn a_slow_leak_is_growth_and_a_passing_dip_or_swell_is_not() {
    let growth = |change: fn(usize, &mut Resources)| {
        let mut rounds = [[Resources { memory_kb: 50_000, threads: 16, files: 23 }; 2]; 120];
        rounds.iter_mut().enumerate().for_each(|(round, [daemon, _])| change(round, daemon));
        find(&rounds)
    };
    assert_eq!(growth(|round, idle| idle.memory_kb += 50 * round), Some("memory"));
    assert_eq!(growth(|round, idle| idle.threads += round / 40), Some("threads"));
    assert_eq!(growth(|round, idle| idle.files += round / 40), Some("files"));
    assert_eq!(growth(|round, idle| idle.threads -= usize::from(round == 50)), None);
    assert_eq!(growth(|round, idle| idle.memory_kb += 30_000 * usize::from(round == 100)), None);
}
