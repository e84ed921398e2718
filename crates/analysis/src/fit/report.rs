//! The error of a fitted instrument against each of its recordings.

use super::job::{Progress, map_with_progress};
use super::{Dataset, Fitted, NoteOn};
use crate::bands::as_recorded;
use crate::input::note_name;
use crate::numeric::{evenly_spaced, mean, median};
use crate::{Bands, Recording, Result, plot};
use pipa_dsp::units::hz_to_pitch;
use pipa_patch::printable;
use std::fmt;

/// The picture shows at most this many notes, evenly spaced.
const MAX_PICTURED: usize = 12;
const PICTURED_S: f32 = 3.0;

/// A tuning this far from A = 440 Hz is reported.
const NOTABLE_CENTS: f32 = 5.0;

pub struct Report {
    pub rows: Vec<Row>,
    /// Each is a whole sentence.
    pub remarks: Vec<String>,
    pictured: Vec<plot::Pair>,
}

pub struct Row {
    pub label: String,
    pub key: u8,
    pub velocity: u8,
    /// The recording's offset from equal temperament at A = 440 Hz.
    pub cents: f32,
    /// The [`Bands::distance`] from the recording to the model.
    pub error_db: f32,
}

impl Report {
    pub(super) fn new(compared_s: f32, dataset: &Dataset, fitted: &Fitted, progress: Progress) -> Self {
        let notes: Vec<(usize, &Recording)> = dataset.notes.iter().enumerate().collect();
        let shown = evenly_spaced(&notes, MAX_PICTURED);
        let compared = map_with_progress(progress, "Playing back", &notes, |&(index, note)| {
            let played = as_recorded(fitted.play(NoteOn::of(note), PICTURED_S.max(compared_s) + 0.2));
            let seconds = compared_s.min(note.seconds());
            let error_db =
                Bands::new(&note.samples, seconds).distance(&Bands::new(&played, seconds), note.hz);
            let pair = shown.iter().any(|shown| shown.0 == index).then(|| {
                let name = format!("{}, velocity {}", note_name(note.key), note.velocity);
                let titles = [format!("{name}: recording"), format!("model: error {error_db:.1} dB")];
                plot::Pair::new(titles, [&note.samples, &played], PICTURED_S.min(note.seconds()), note.hz)
            });
            let cents = 100.0 * (hz_to_pitch(note.hz) - f32::from(note.key));
            (Row { label: note.label.clone(), key: note.key, velocity: note.velocity, cents, error_db }, pair)
        });
        let (rows, pairs): (Vec<Row>, Vec<_>) = compared.into_iter().unzip();

        let mut remarks = fitted.remarks.clone();
        let cents = median(rows.iter().map(|row| row.cents));
        if cents.abs() >= NOTABLE_CENTS && !fitted.set.contains_key("tuning.a4_hz") {
            let hz = 440.0 * (cents / 1200.0).exp2();
            remarks.push(format!(
                "The recordings are at A = {hz:.1} Hz. The preset plays at 440 Hz until you set tuning.a4_hz."
            ));
        }
        remarks.extend(dataset.notes.iter().filter_map(|note| Some(format!("{}.", note.remark.as_ref()?))));
        remarks.extend(dataset.errors.iter().map(|error| format!("Left out: {error}.")));
        Self { rows, remarks, pictured: pairs.into_iter().flatten().collect() }
    }

    pub fn mean_error_db(&self) -> f32 {
        mean(self.rows.iter().map(|row| row.error_db))
    }

    /// A PNG file of each recording beside the model.
    pub fn picture(&self) -> Result<Vec<u8>> {
        plot::pairs(&self.pictured)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "note  velocity   cents  error dB  recording")?;
        for Row { label, key, velocity, cents, error_db } in &self.rows {
            let (name, label) = (note_name(*key), printable(label));
            writeln!(f, "{name:<4}  {velocity:>8}  {cents:>+6.1}  {error_db:>8.1}  {label}")?;
        }
        write!(f, "mean  {:>26.1}", self.mean_error_db())?;
        if !self.remarks.is_empty() {
            writeln!(f)?;
        }
        self.remarks.iter().try_for_each(|remark| write!(f, "\n{}", printable(remark)))
    }
}
