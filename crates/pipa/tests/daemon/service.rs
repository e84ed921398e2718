//! The daemon under systemd, for which a notification socket stands in.

use crate::measure::peak;
use crate::sandbox::{DEVICES, Process, RATE_HZ, Sandbox, eventually};
use rustix::process::Signal;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

struct FakeSystemd(UnixDatagram);

impl FakeSystemd {
    fn new(sandbox: &Sandbox) -> Self {
        Self(UnixDatagram::bind(sandbox.path("notify")).unwrap())
    }

    /// The shell tells the daemon that the watchdog is meant for it, as systemd does.
    fn start(&self, sandbox: &Sandbox, device: &str) -> Process {
        let mut shell = sandbox.command("sh");
        shell.args(["-c", r#"WATCHDOG_PID=$$ exec "$@" 2>log"#, "sh", env!("CARGO_BIN_EXE_pipa")]);
        shell.args(["run", "--config", "pipa.json", "--state", "state", "--device", device]);
        shell.env("NOTIFY_SOCKET", sandbox.path("notify")).env("WATCHDOG_USEC", "2000000");
        let daemon = Process(shell.spawn().unwrap());
        self.expect("READY=1");
        daemon
    }

    fn receives(&self, word: &str, within: Duration) -> bool {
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
        assert!(self.receives(word, Duration::from_secs(60)), "{word} never came");
    }
}

#[test]
fn a_soft_pluck_follows_a_boot_but_not_a_restart() {
    let sandbox = Sandbox::new();
    let systemd = FakeSystemd::new(&sandbox);
    let mut daemon = systemd.start(&sandbox, "plain");
    assert!(peak(&sandbox.output(sandbox.onset(0), RATE_HZ / 4)) < 0.3);
    assert!(sandbox.run_failing("keep -o kept.mid").contains("no note"));
    assert!(daemon.end(Signal::TERM).success());
    systemd.expect("STOPPING=1");

    std::fs::remove_file(sandbox.path("out.raw")).unwrap();
    let _daemon = systemd.start(&sandbox, "plain");
    assert_eq!(peak(&sandbox.output(0, 2 * RATE_HZ)), 0.0);
}

#[test]
fn the_pluck_can_be_turned_off() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""ready_sound": false"#);
    let systemd = FakeSystemd::new(&sandbox);
    let _daemon = systemd.start(&sandbox, "plain");
    assert_eq!(peak(&sandbox.output(0, 2 * RATE_HZ)), 0.0);
}

#[test]
fn the_watchdog_is_fed_while_waiting_and_playing_but_not_while_the_audio_thread_hangs() {
    let sandbox = Sandbox::new();
    let systemd = FakeSystemd::new(&sandbox);
    let _daemon = systemd.start(&sandbox, "late");
    systemd.expect("WATCHDOG=1");

    // This device writes to a pipe, and so hangs as soon as nobody reads that.
    sandbox.make_fifo("out.raw");
    let pipe = std::fs::File::options().read(true).write(true).open(sandbox.path("out.raw")).unwrap();
    sandbox.define_devices(&DEVICES.replace("plain", "late"));
    // On a slow machine it would otherwise hang before it has been seen to play.
    eventually("it plays", || {
        let waiting_bytes = rustix::io::ioctl_fionread(&pipe).unwrap();
        std::io::copy(&mut std::io::Read::take(&pipe, waiting_bytes), &mut std::io::sink()).unwrap();
        sandbox.log().contains("playing on late").then_some(())
    });
    eventually("the feeding stops", || {
        (!systemd.receives("WATCHDOG=1", Duration::from_secs(2))).then_some(())
    });

    std::thread::spawn(move || std::io::copy(&mut &pipe, &mut std::io::sink()));
    systemd.expect("WATCHDOG=1");
    systemd.expect("WATCHDOG=1");
}
