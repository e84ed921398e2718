//! `pipa status`.

use crate::output::say;
use crate::socket::SocketArg;
use pipa_core::protocol::{Audio, Request, Status};
use pipa_patch::printable;

#[derive(clap::Args)]
pub struct Args {
    /// Print everything, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut client = args.socket.connect()?;
    if args.json {
        return say!("{}", printable_json(&client.ask(&Request::Status {})?));
    }
    rows(&client.status()?).iter().try_for_each(|(label, text)| say!("{label:<9} {}", printable(text)))
}

/// JSON escapes only some of the characters with which a device's name could steer a terminal.
fn printable_json(value: &serde_json::Value) -> String {
    let escaped = |character: char| match character.to_string() {
        plain if printable(&plain) == plain => plain,
        _ => format!("\\u{:04x}", u32::from(character)),
    };
    value.to_string().chars().map(escaped).collect()
}

fn rows(status: &Status) -> Vec<(&'static str, String)> {
    let Status { audio, voices, set_list, .. } = status;
    let mut rows = vec![("preset", status.preset.clone())];
    if let count @ 1.. = set_list.presets.len() {
        let place = set_list.place.map_or("none".into(), |place| place.to_string());
        rows.push(("set list", format!("{place} of {count}")));
    }
    match audio {
        Audio {
            device: Some(device),
            rate_hz: Some(rate),
            period_frames: Some(period),
            latency_ms: Some(ms),
            ..
        } => {
            rows.push(("audio", format!("playing on {device}, {rate} Hz, periods of {period} frames")));
            rows.push(("latency", format!("{ms:.1} ms")));
        }
        _ => rows.push(("audio", format!("waiting: {}", audio.reason.as_deref().unwrap_or_default()))),
    }
    rows.push((
        "load",
        format!("{:.0}%, and lately {:.0}% at most", 100.0 * audio.load, 100.0 * audio.peak_load),
    ));
    rows.push(("dropouts", audio.xruns.to_string()));
    if voices.shed > 0 || audio.overruns > 0 {
        let (shed, overruns) = (voices.shed, audio.overruns);
        rows.push(("overload", format!("{shed} voices faded to save time, {overruns} periods overrun")));
    }
    rows.push((
        "voices",
        format!("{} now, {} at most, {} stolen", voices.active, voices.peak, voices.stolen),
    ));
    if voices.failed > 0 {
        rows.push(("failed", format!("{} voices ran away and were silenced", voices.failed)));
    }
    rows.extend(status.inputs.iter().map(|input| ("input", input.clone())));
    if status.inputs.is_empty() {
        rows.push(("input", "none".into()));
    }
    if let Some(last) = status.events.recent.last() {
        rows.push(("heard", format!("{}, {:.0} s ago from {}", last.text, last.age_s, last.input)));
    }
    rows.extend(status.learned.iter().map(|learned| ("learned", super::learn::in_words(learned))));
    rows.push(("config", status.config.file.clone()));
    rows.extend(status.config.error.iter().map(|error| ("error", error.clone())));
    rows.extend(status.warnings.iter().map(|warning| ("warning", warning.clone())));
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overload_has_a_row_only_once_there_has_been_one() {
        let mut status = crate::socket::sample::sample_status();
        let row = |status: &Status| rows(status).into_iter().find(|(label, _)| *label == "overload");
        assert_eq!(row(&status), None);
        (status.voices.shed, status.audio.overruns) = (12, 3);
        assert_eq!(row(&status).unwrap().1, "12 voices faded to save time, 3 periods overrun");
    }
}
