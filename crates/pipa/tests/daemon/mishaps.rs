//! A daemon that is stopped, doubled, or has its own files tampered with.

use crate::sandbox::{Process, Sandbox, eventually};
use pipa_patch::midi::MidiWriter;
use rustix::process::Signal;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

#[test]
fn a_stopped_daemon_is_named_within_two_seconds_and_a_slow_request_is_waited_for() {
    let sandbox = Sandbox::new();
    let daemon = sandbox.start("--device plain");
    // More than the socket holds, so that sending it has to wait too.
    let mut midi = MidiWriter::default();
    (0..100_000).for_each(|step| midi.push(f64::from(step) * 0.01, &[0xB0, 1, 0]));
    sandbox.write("long.mid", midi.finish(1000.0));
    daemon.signal(Signal::STOP);
    let commands = ["panic", "doctor", "status", "save a", "learn decay", "record -o a.wav", "play long.mid"];
    let answers = std::thread::scope(|scope| {
        let timed = |command| (Instant::now(), sandbox.try_run(command), Instant::now());
        commands.map(|command| scope.spawn(move || timed(command))).map(|thread| thread.join().unwrap())
    });
    daemon.signal(Signal::CONT);
    for (command, (_, output, _)) in commands.iter().zip(&answers) {
        let text = String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned();
        assert!(text.contains(&format!("kill -CONT {}", daemon.0.id())), "{command}: {text}");
    }
    // The quickest, because a loaded machine may be slow to start any one.
    assert!(answers.iter().any(|(began, _, ended)| *ended - *began < Duration::from_secs(2)));

    sandbox.await_status("it plays again", |status| status["audio"]["state"] == "playing");
    sandbox.write("rest.mid", MidiWriter::default().finish(2.2));
    sandbox.run("play rest.mid");
}

#[test]
fn a_deleted_socket_is_made_again_and_removed_at_the_end() {
    let sandbox = Sandbox::new();
    let (mut daemon, socket) = (sandbox.start("--device plain"), sandbox.path("pipa.sock"));
    for _ in 0..2 {
        fs::remove_file(&socket).unwrap();
        eventually("it answers", || sandbox.try_run("status").status.success().then_some(()));
        assert_eq!(socket.metadata().unwrap().mode() & 0o777, 0o660);
    }
    assert!(daemon.end(Signal::TERM).success() && !socket.exists());
}

#[test]
fn a_pipe_in_place_of_any_stored_file_is_named_and_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""set_list": ["song"]"#);
    fs::create_dir_all(sandbox.path("state/presets")).unwrap();
    for name in ["state", "last-good-config", "last-good-preset", "last-good-set-1", "presets/song"] {
        sandbox.make_fifo(&format!("state/{name}.json"));
    }
    let mut daemon = sandbox.start("--device plain");
    assert!(sandbox.log().contains("state.json: this is a pipe"), "{}", sandbox.log());
    sandbox.await_status("it warns", |status| status["warnings"].to_string().contains("this is a pipe"));
    assert!(sandbox.run_failing("save song").contains("song.json: this is a pipe"));
    sandbox.run("load guqin");
    assert!(daemon.end(Signal::TERM).success());
}

#[test]
fn a_second_daemon_says_so_and_erases_nothing_of_the_first_s() {
    let sandbox = Sandbox::new();
    let mut first = sandbox.start("--device plain");
    sandbox.run("load guqin");
    let mut command = sandbox.pipa("run --config pipa.json --state state --device none --socket second.sock");
    let mut second =
        Process(command.stderr(fs::File::create(sandbox.path("log2")).unwrap()).spawn().unwrap());
    let ask = |request: &str| {
        let output = sandbox.pipa(&format!("{request} --socket second.sock")).output().unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    };
    for text in
        [eventually("it answers", || ask("status")), fs::read_to_string(sandbox.path("log2")).unwrap()]
    {
        assert!(text.contains("another daemon is using the state folder"), "{text}");
    }
    first.end(Signal::TERM);
    let remembered = fs::read_to_string(sandbox.path("state/state.json")).unwrap();
    ask("load violin").unwrap();
    second.end(Signal::TERM);
    assert_eq!(fs::read_to_string(sandbox.path("state/state.json")).unwrap(), remembered);
    assert!(remembered.contains("guqin"));
}
