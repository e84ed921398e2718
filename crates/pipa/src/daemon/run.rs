//! Starting and stopping the daemon.

use super::control::{Daemon, TICK};
use super::options::Options;
use super::requests::RequestHandler;
use super::{chime, performance, systemd};
use crate::socket::{self, Server, StartError};
use anyhow::{Context, bail};
use pipa_devices::audio::State;
use pipa_patch::midi::MidiFile;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long the last notes of a piece may ring.
const LONGEST_TAIL: Duration = Duration::from_secs(4);

/// Plays until SIGTERM or SIGINT. With an `opening` piece, a missing card is an error, and is not waited for.
pub fn run(options: Options, opening: Option<MidiFile>) -> anyhow::Result<()> {
    for path in &options.midi {
        pipa_devices::midi::check_raw_path(path).with_context(|| format!("--midi {}", path.display()))?;
    }
    let stop = stop_on_signals()?;
    let mut server = listen(options.socket.as_deref())?;
    let mut daemon = Daemon::start(options, true)?;
    let state_folder = daemon.session.store.folders.state.clone();
    if systemd::is_service() {
        let runtime = server.as_ref().and_then(|server| server.path().parent());
        let folders: Vec<&Path> = runtime.into_iter().chain([&*state_folder]).collect();
        daemon.is_chime_due =
            chime::is_first_start_since_boot(&folders) && daemon.session.store.config.ready_sound;
    }
    daemon.await_first_search(opening.is_some())?;
    daemon.session.await_set_list();
    daemon.devices.configure(&daemon.session.store.config)?;

    let (calls, queue) = crossbeam_channel::unbounded();
    let handler = Arc::new(RequestHandler::new(calls, &daemon));
    if let Some(server) = &mut server {
        let handler = handler.clone();
        server.serve(move |request, client| handler.answer(request, client))?;
    }
    daemon.memory.lock(daemon.session.controller.builds());
    systemd::ready();
    tracing::info!("ready, with preset {}", daemon.session.preset().name);
    daemon.volatile_warning = pipa_files::disk::volatile_warning(&state_folder);
    daemon.volatile_warning.iter().for_each(|warning| tracing::warn!("{warning}"));

    if let Some(piece) = opening {
        std::thread::spawn(move || {
            tracing::info!("playing the demo");
            let _ = handler.perform(&piece, None, || false);
            tracing::info!("now play it from a MIDI keyboard; Ctrl-C stops");
        });
    }
    daemon.serve(&queue, &stop);
    systemd::stopping();
    drop((server, queue));
    daemon.shut_down();
    Ok(())
}

/// Plays one piece through the card, with no socket, inputs or state. A missing card is an error. With
/// `remarks`, it says which notes are keyswitches.
pub fn perform(options: Options, piece: MidiFile, remarks: bool) -> anyhow::Result<()> {
    let stop = stop_on_signals()?;
    let mut daemon = Daemon::start(options, false)?;
    daemon.await_first_search(true)?;
    if let Some(remark) =
        piece.keyswitch_remark(daemon.session.preset(), performance::INPUT).filter(|_| remarks)
    {
        tracing::info!("{remark}");
    }
    let inputs = daemon.devices.inputs.clone();
    let performer = std::thread::spawn(move || {
        performance::perform(&piece, || inputs.open(performance::INPUT), || false)
    });
    let mut ended = None;
    while !stop.load(Relaxed) {
        match daemon.devices.output.states.recv_timeout(TICK) {
            Ok(State::Waiting(error)) => bail!("{error}"),
            Ok(state) => daemon.set_output_state(state),
            Err(_) => daemon.poll(),
        }
        if performer.is_finished()
            && (daemon.session.sync().is_silent
                || ended.get_or_insert_with(Instant::now).elapsed() > LONGEST_TAIL)
        {
            break;
        }
    }
    daemon.shut_down();
    Ok(())
}

/// Set by SIGTERM and SIGINT.
pub fn stop_on_signals() -> std::io::Result<Arc<AtomicBool>> {
    let stop = Arc::<AtomicBool>::default();
    for signal in [signal_hook::consts::SIGTERM, signal_hook::consts::SIGINT] {
        signal_hook::flag::register(signal, stop.clone())?;
    }
    Ok(stop)
}

/// The sound does not need the socket, so only another daemon's being there is an error.
fn listen(named: Option<&Path>) -> anyhow::Result<Option<Server>> {
    let problem = match named.map_or_else(socket::own_path, |path| Ok(path.into())) {
        Ok(path) => match Server::bind(&path) {
            Ok(server) => return Ok(Some(server)),
            Err(StartError::Taken) => {
                bail!("a daemon is already running at {}; stop it, or give another --socket", path.display())
            }
            Err(StartError::Io(error)) => format!("{}: {error}; give another --socket", path.display()),
        },
        Err(error) => error.to_string(),
    };
    tracing::warn!("there is no control socket, so `pipa status` and its kin will not work: {problem}");
    Ok(None)
}
