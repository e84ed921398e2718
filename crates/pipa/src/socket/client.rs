//! The commands' side of the socket.

use super::path::known_paths;
use anyhow::{Context, anyhow, bail, ensure};
use pipa_core::protocol::{Done, MAX_REQUEST_BYTES, Request, Status};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A daemon that is silent for this long is frozen.
const TIMEOUT: Duration = Duration::from_secs(20);

/// While the daemon is silent, its process is looked at this often.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// One that stays stopped by a signal for this long is not waited for.
const STOPPED_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct SocketArg {
    /// The daemon's control socket [default: that of your own daemon, or else the service's]
    #[arg(long, value_name = "PATH")]
    pub socket: Option<PathBuf>,
}

impl SocketArg {
    pub fn connect(&self) -> anyhow::Result<Client> {
        Client::connect(self.socket.as_deref())
    }
}

pub struct Client {
    reader: BufReader<UnixStream>,
    timeout: Duration,
}

impl Client {
    /// Connects to `socket`, or to the usual paths.
    pub fn connect(socket: Option<&Path>) -> anyhow::Result<Self> {
        Self::find(socket)?.ok_or_else(|| {
            let at = socket.map(|path| format!(" at {}", path.display())).unwrap_or_default();
            anyhow!("no daemon is running{at}; start one with `pipa run` or `sudo systemctl start pipa`")
        })
    }

    /// `None` if no daemon is running.
    pub fn find(socket: Option<&Path>) -> anyhow::Result<Option<Self>> {
        for path in socket.map_or_else(known_paths, |path| vec![path.to_owned()]) {
            match UnixStream::connect(&path) {
                Ok(stream) => {
                    stream.set_read_timeout(Some(CHECK_INTERVAL))?;
                    stream.set_write_timeout(Some(CHECK_INTERVAL))?;
                    return Ok(Some(Self { reader: BufReader::new(stream), timeout: TIMEOUT }));
                }
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) => {}
                Err(error) if error.kind() == ErrorKind::PermissionDenied => bail!(
                    "this user may not use {}; run `sudo adduser $USER pipa`, then log in again",
                    path.display()
                ),
                Err(error) => return Err(error).with_context(|| format!("cannot use {}", path.display())),
            }
        }
        Ok(None)
    }

    pub fn status(&mut self) -> anyhow::Result<Status> {
        self.ask(&Request::Status {})
    }

    /// Sends a request and returns the answer. The daemon's error is one here too.
    pub fn ask<T: DeserializeOwned>(&mut self, request: &Request) -> anyhow::Result<T> {
        let mut line = serde_json::to_vec(request)?;
        line.push(b'\n');
        ensure!(
            line.len() <= MAX_REQUEST_BYTES,
            "this is too large to send to the daemon: the limit is {} MB of files",
            (MAX_REQUEST_BYTES * 3 / 4) >> 20
        );
        let mut rest = &line[..];
        // If the daemon has hung up, its last line says why.
        while !rest.is_empty()
            && let Ok(count) = self.patiently(|reader| reader.get_ref().write(rest))?
        {
            rest = &rest[count..];
        }
        self.next()
    }

    /// Sends a request whose answer says no more than that it is done.
    pub fn tell(&mut self, request: &Request) -> anyhow::Result<()> {
        self.ask(request).map(|Done {}| ())
    }

    /// The next line of a long answer.
    pub fn next<T: DeserializeOwned>(&mut self) -> anyhow::Result<T> {
        let mut line = Vec::new();
        let read = self.patiently(|reader| reader.read_until(b'\n', &mut line))?;
        ensure!(read.is_ok() && line.ends_with(b"\n"), "the daemon has stopped");
        let strange = "the daemon's answer is not understood; restart it if pipa has been upgraded";
        let mut answer: serde_json::Map<String, Value> = serde_json::from_slice(&line).context(strange)?;
        if answer.shift_remove("ok") != Some(true.into()) {
            bail!("{}", answer.get("error").and_then(Value::as_str).unwrap_or(strange));
        }
        serde_json::from_value(answer.into()).context(strange)
    }

    /// Waits for ever from now on, for a request that lasts as long as a piece or a player takes.
    pub fn disable_timeout(&mut self) {
        self.timeout = Duration::MAX;
    }

    /// Repeats a read or a write while it times out. The outer error is that the daemon will not answer.
    fn patiently(
        &mut self,
        mut attempt: impl FnMut(&mut BufReader<UnixStream>) -> io::Result<usize>,
    ) -> anyhow::Result<io::Result<usize>> {
        let (began_at, mut ran_at) = (Instant::now(), Instant::now());
        loop {
            match attempt(&mut self.reader) {
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                done => return Ok(done),
            }
            match stopped_peer(self.reader.get_ref()) {
                Some(pid) if ran_at.elapsed() >= STOPPED_TIMEOUT => bail!(
                    "the daemon does not answer, because a signal such as Ctrl-Z has stopped it; \
                     `kill -CONT {pid}` lets it go on"
                ),
                Some(_) => {}
                None => ran_at = Instant::now(),
            }
            ensure!(began_at.elapsed() < self.timeout, "the daemon does not answer; restart it");
        }
    }
}

/// The process at the other end, if a signal or a debugger has stopped it.
fn stopped_peer(stream: &UnixStream) -> Option<i32> {
    let pid = rustix::net::sockopt::socket_peercred(stream).ok()?.pid.as_raw_nonzero().get();
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    stat.rsplit_once(") ")?.1.starts_with(['T', 't']).then_some(pid)
}
