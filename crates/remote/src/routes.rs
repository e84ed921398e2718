//! The web server's routes. They are the page's own, and may change in any release.

use crate::challenge::Progress;
use crate::guard::{self, Paired};
use crate::storage::{self, RecordingKind};
use crate::{Remote, archive, fitting, page, phone};
use anyhow::{Context, anyhow};
use axum::body::Body;
use axum::extract::{Path, State, WebSocketUpgrade};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, SET_COOKIE, USER_AGENT};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Extension, Json, Router, middleware};
use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::StreamExt;
use serde_json::json;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;
use tokio_util::io::{ReaderStream, StreamReader, SyncIoBridge};

/// An upload or a download that stands still for this long is given up.
const STALL_TIMEOUT: Duration = Duration::from_secs(20);

type Shared = State<Arc<Remote>>;
type Answer = Result<Response, Refusal>;

pub fn router(remote: Arc<Remote>) -> Router {
    let private = Router::new()
        .route("/api/session", get(session))
        .route("/api/live", get(live))
        .route("/api/memos/{name}", put(upload_memo))
        .route("/api/takes/{name}", get(download_take))
        .route("/api/reports/{name}", get(report_picture))
        .route("/api/keep", get(keep))
        .route("/api/backup", get(back_up).put(restore))
        .layer(middleware::from_fn_with_state(remote.clone(), guard::check_paired));
    let public = Router::new()
        .route("/pair/link/{code}", post(pair_by_link))
        .route("/pair/notes", post(begin_challenge))
        .route("/pair/notes/{secret}", post(check_challenge))
        .fallback(get(page::file));
    private.merge(public).layer(middleware::from_fn(guard::check_origin)).with_state(remote)
}

/// An error, as plain text for the player.
struct Refusal(StatusCode, anyhow::Error);

impl<E: Into<anyhow::Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(StatusCode::BAD_REQUEST, error.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, format!("{:#}", self.1)).into_response()
    }
}

async fn admit(remote: &Arc<Remote>, headers: &HeaderMap) -> Answer {
    let agent = headers.get(USER_AGENT).and_then(|agent| agent.to_str().ok()).unwrap_or_default().to_owned();
    let secret = remote.blocking(move |remote| remote.pairing.admit(&agent)).await?;
    remote.mirror.files_have_changed();
    Ok(([(SET_COOKIE, guard::cookie(&secret))], Json(json!({ "paired": true }))).into_response())
}

async fn pair_by_link(State(remote): Shared, Path(code): Path<String>, headers: HeaderMap) -> Answer {
    if !remote.pairing.redeem(&code) {
        return Err(Refusal(
            StatusCode::FORBIDDEN,
            anyhow!("this link is used or too old; run `pipa pair` again"),
        ));
    }
    admit(&remote, &headers).await
}

async fn begin_challenge(State(remote): Shared) -> Answer {
    let begun = remote.challenges.begin(remote.clone());
    Ok(Json(begun.map_err(|error| Refusal(StatusCode::TOO_MANY_REQUESTS, error))?).into_response())
}

async fn check_challenge(State(remote): Shared, Path(secret): Path<String>, headers: HeaderMap) -> Answer {
    match remote.challenges.progress(&secret) {
        Progress::Heard(count) => Ok(Json(json!({ "heard": count })).into_response()),
        Progress::Passed => admit(&remote, &headers).await,
        Progress::Failed => {
            Err(Refusal(StatusCode::FORBIDDEN, anyhow!("those notes were not played; try again")))
        }
    }
}

async fn session(Extension(paired): Extension<Paired>) -> Response {
    ([(SET_COOKIE, guard::cookie(&paired.secret))], StatusCode::NO_CONTENT).into_response()
}

async fn live(
    State(remote): Shared,
    Extension(paired): Extension<Paired>,
    upgrade: WebSocketUpgrade,
) -> Answer {
    let full = |_| {
        Refusal(StatusCode::SERVICE_UNAVAILABLE, anyhow!("{} pages are open; close one", phone::MAX_PHONES))
    };
    let permit = remote.phones.clone().try_acquire_owned().map_err(full)?;
    let upgrade = upgrade
        .read_buffer_size(4096)
        .max_frame_size(phone::MAX_MESSAGE_BYTES)
        .max_message_size(phone::MAX_MESSAGE_BYTES);
    Ok(upgrade.on_upgrade(move |socket| async move {
        phone::serve(remote, paired.id, socket).await;
        drop(permit);
    }))
}

/// A request's body, for a blocking thread. It must state its length, so that one too long is refused unread.
fn upload(headers: &HeaderMap, body: Body, max_megabytes: u64) -> Result<(u64, impl Read + use<>), Refusal> {
    let length = headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let length = length
        .ok_or_else(|| Refusal(StatusCode::LENGTH_REQUIRED, anyhow!("an upload must state its length")))?;
    if length > max_megabytes << 20 {
        return Err(Refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            anyhow!("the file is over the limit of {max_megabytes} MB"),
        ));
    }
    let pieces = futures_util::stream::unfold(body.into_data_stream(), |mut pieces| async {
        let piece = match tokio::time::timeout(STALL_TIMEOUT, pieces.next()).await {
            Ok(piece) => piece?.map_err(io::Error::other),
            Err(stalled) => Err(stalled.into()),
        };
        Some((piece, pieces))
    });
    Ok((length, SyncIoBridge::new(StreamReader::new(Box::pin(pieces)))))
}

async fn upload_memo(
    State(remote): Shared,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Answer {
    let (length, content) = upload(&headers, body, fitting::MAX_MEMO_MEGABYTES)?;
    remote.blocking(move |remote| fitting::add_memo(&remote.options.folders, &name, length, content)).await?;
    remote.mirror.files_have_changed();
    Ok(StatusCode::NO_CONTENT.into_response())
}

async fn send_file(file: tokio::fs::File, kind: &'static str) -> Answer {
    let length = file.metadata().await?.len();
    // A take that is being recorded grows.
    let body =
        Body::from_stream(ReaderStream::with_capacity(tokio::io::AsyncReadExt::take(file, length), 1 << 16));
    Ok(([(CONTENT_TYPE, kind)], [(CONTENT_LENGTH, length)], body).into_response())
}

async fn download_take(State(remote): Shared, Path(name): Path<String>) -> Answer {
    let file = RecordingKind::Takes.find(&remote.options.folders, &name)?;
    send_file(tokio::fs::File::open(file).await?, "audio/wav").await
}

async fn report_picture(State(remote): Shared, Path(name): Path<String>) -> Answer {
    let folders = &remote.options.folders;
    let file = storage::inside(&folders.data, &fitting::folder_of(folders, &name)?.join(fitting::PICTURE))?;
    send_file(tokio::fs::File::open(file).await?, "image/png").await
}

async fn keep(State(remote): Shared) -> Answer {
    let kept = remote.daemon.ask(&json!({ "command": "keep" })).await?;
    let midi = kept.get("midi").and_then(|midi| midi.as_str()).context("the instrument has sent no MIDI")?;
    Ok(([(CONTENT_TYPE, "audio/midi")], BASE64_STANDARD.decode(midi)?).into_response())
}

/// It is sent as it is made, since the disk may have no room for a second copy of everything.
async fn back_up(State(remote): Shared) -> Answer {
    let folders = remote.folders()?;
    let (sender, receiver) = tokio::sync::mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let mut out = io::BufWriter::with_capacity(1 << 16, Download(sender.clone()));
        if let Err(error) = archive::write(&folders, &mut out) {
            tracing::warn!("the backup has ended early: {error:#}");
            let _ = Download(sender).send(Err(io::Error::other(error)));
        }
    });
    let pieces = futures_util::stream::unfold(receiver, |mut receiver| async {
        Some((receiver.recv().await?, receiver))
    });
    Ok(([(CONTENT_TYPE, "application/gzip")], Body::from_stream(pieces)).into_response())
}

/// A response's body, for a blocking thread. An error breaks the download off, so that it cannot pass for whole.
struct Download(tokio::sync::mpsc::Sender<io::Result<Vec<u8>>>);

impl Download {
    fn send(&self, piece: io::Result<Vec<u8>>) -> io::Result<()> {
        let sent = tokio::runtime::Handle::current().block_on(self.0.send_timeout(piece, STALL_TIMEOUT));
        sent.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl io::Write for Download {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(Ok(bytes.into())).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

async fn restore(State(remote): Shared, headers: HeaderMap, body: Body) -> Answer {
    let (_, content) = upload(&headers, body, archive::MAX_MEGABYTES)?;
    let restored = remote
        .blocking(move |remote| {
            let folders = remote.folders()?;
            let unpacked = archive::unpack(&folders, content)?;
            let _editing = crate::lock(&remote.editing);
            Ok(unpacked.put_in_place(&folders))
        })
        .await?;
    remote.mirror.files_have_changed();
    Ok(Json(restored).into_response())
}
