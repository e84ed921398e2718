//! The daemon under systemd, whose part a socket plays here.

use crate::ear::peak;
use crate::rig::{DEVICES, Process, RATE_HZ, Rig, eventually};
use rustix::process::Signal;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

struct Manager(UnixDatagram);

impl Manager {
    fn new(rig: &Rig) -> Self {
        Self(UnixDatagram::bind(rig.path("notify")).unwrap())
    }

    /// The shell tells the daemon that the watchdog is meant for it, as systemd does.
    fn start(&self, rig: &Rig, device: &str) -> Process {
        let mut shell = rig.command("sh");
        shell.args(["-c", r#"WATCHDOG_PID=$$ exec "$@" 2>log"#, "sh", env!("CARGO_BIN_EXE_pipa")]);
        shell.args(["run", "--config", "pipa.json", "--state", "state", "--device", device]);
        shell.env("NOTIFY_SOCKET", rig.path("notify")).env("WATCHDOG_USEC", "2000000");
        let daemon = Process(shell.spawn().unwrap());
        self.expect("READY=1");
        daemon
    }

    fn hears(&self, word: &str, within: Duration) -> bool {
        self.0.set_read_timeout(Some(within)).unwrap();
        let mut message = [0; 1024];
        std::iter::from_fn(|| {
            self.0.recv(&mut message).ok().map(|len| message[..len].starts_with(word.as_bytes()))
        })
        .take(100)
        .any(|is_it| is_it)
    }

    #[track_caller]
    fn expect(&self, word: &str) {
        assert!(self.hears(word, Duration::from_secs(60)), "{word} never came");
    }
}

#[test]
fn a_soft_pluck_follows_a_boot_but_not_a_restart() {
    let rig = Rig::new();
    let manager = Manager::new(&rig);
    let mut daemon = manager.start(&rig, "plain");
    assert!(peak(&rig.sound(rig.onset(0), RATE_HZ / 4)) < 0.3);
    assert!(rig.refusal("keep -o kept.mid").contains("no note"));
    assert!(daemon.end(Signal::TERM).success());
    manager.expect("STOPPING=1");

    std::fs::remove_file(rig.path("out.raw")).unwrap();
    let _daemon = manager.start(&rig, "plain");
    assert_eq!(peak(&rig.sound(0, 2 * RATE_HZ)), 0.0);
}

#[test]
fn the_pluck_can_be_turned_off() {
    let rig = Rig::new();
    rig.configure(r#""ready_sound": false"#);
    let manager = Manager::new(&rig);
    let _daemon = manager.start(&rig, "plain");
    assert_eq!(peak(&rig.sound(0, 2 * RATE_HZ)), 0.0);
}

#[test]
fn the_watchdog_is_fed_while_waiting_and_playing_but_not_while_the_audio_thread_hangs() {
    let rig = Rig::new();
    let manager = Manager::new(&rig);
    let _daemon = manager.start(&rig, "late");
    manager.expect("WATCHDOG=1");

    // This device writes to a pipe, and so hangs as soon as nobody reads that.
    rig.make_fifo("out.raw");
    let pipe = std::fs::File::options().read(true).write(true).open(rig.path("out.raw")).unwrap();
    rig.define_devices(&DEVICES.replace("plain", "late"));
    eventually("it plays", || rig.log().contains("playing on late").then_some(()));
    eventually("the feeding stops", || (!manager.hears("WATCHDOG=1", Duration::from_secs(2))).then_some(()));

    std::thread::spawn(move || std::io::copy(&mut &pipe, &mut std::io::sink()));
    manager.expect("WATCHDOG=1");
    manager.expect("WATCHDOG=1");
}
