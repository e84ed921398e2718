//! Logs, on standard error: one line an event, whatever text it quotes.

use pipa_patch::printable;
use std::fmt;
use std::os::unix::fs::MetadataExt;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

/// Starts logging at the level that `PIPA_LOG` names, or at `info`.
pub fn start() {
    let level = std::env::var("PIPA_LOG").ok().and_then(|name| name.parse().ok());
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(Level::INFO))
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .event_format(OneLine { for_journal: standard_error_is_journal() })
        .init();
}

/// systemd names the journal's stream by device and inode, because children inherit the variable.
fn standard_error_is_journal() -> bool {
    let (Ok(journal), Ok(stream)) = (std::env::var("JOURNAL_STREAM"), std::fs::metadata("/proc/self/fd/2"))
    else {
        return false;
    };
    journal == format!("{}:{}", stream.dev(), stream.ino())
}

struct OneLine {
    for_journal: bool,
}

impl<S, N> FormatEvent<S, N> for OneLine
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (priority, label) = match *event.metadata().level() {
            Level::ERROR => ("<3>", "error: "),
            Level::WARN => ("<4>", "warning: "),
            Level::INFO => ("<6>", ""),
            _ => ("<7>", "debug: "),
        };
        let mut message = String::new();
        context.format_fields(Writer::new(&mut message), event)?;
        writeln!(out, "{}{}", if self.for_journal { priority } else { label }, printable(&message))
    }
}
