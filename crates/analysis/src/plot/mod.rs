//! Pictures of sounds, as PNG files.

mod canvas;

use crate::numeric::max;
use crate::signal::{blackman_harris, hann, power_to_db, spectrum_at};
use crate::{Measurement, RATE, Recording, Result, frames};
use canvas::{Axis, Canvas, curve_colour, heat};

const RANGE_DB: f32 = 90.0;
pub const PAIR_SIZE: (usize, usize) = (300, 170);
const NOTE_SIZE: (usize, usize) = (560, 240);

/// The number of partials whose decays are drawn.
const DRAWN_PARTIALS: usize = 8;

pub struct Spectrogram {
    title: String,
    columns: Vec<Vec<u8>>,
    axes: (Axis, Axis),
}

/// An axis that covers about thirty partials.
fn frequency_axis(hz: f32) -> Axis {
    Axis(0.0, (0.03 * hz).ceil().clamp(4.0, 12.0), "kHz")
}

impl Spectrogram {
    /// `hz` is the fundamental.
    pub fn new(title: String, samples: &[f32], seconds: f32, hz: f32, size: (usize, usize)) -> Self {
        let axes = (Axis(0.0, seconds, "s"), frequency_axis(hz));
        let length = frames((5.0 / hz).max(0.03));
        let (window, fft_size) = (hann(length), (2 * length).next_power_of_two());
        let bin =
            |row: usize| (1e3 * axes.1.1 * row as f32 / size.1 as f32 * fft_size as f32 / RATE) as usize;
        let column = |x: usize| -> Vec<f32> {
            let centre = frames(seconds * x as f32 / size.0 as f32);
            let bins = spectrum_at(samples, centre as isize - length as isize / 2, &window, fft_size);
            let strongest = |row| max(bins[bin(row)..=bin(row + 1)].iter().map(|bin| bin.norm_sqr()));
            (0..size.1).map(strongest).map(power_to_db).collect()
        };
        let db: Vec<Vec<f32>> = (0..size.0).map(column).collect();
        let top_db = max(db.iter().flatten());
        let colours =
            |column: &Vec<f32>| column.iter().map(|db| heat(1.0 + (db - top_db) / RANGE_DB)).collect();
        Self { title, columns: db.iter().map(colours).collect(), axes }
    }
}

/// Draws spectrograms of [`PAIR_SIZE`], in pairs side by side.
pub fn pairs(pictures: &[Spectrogram]) -> Result<Vec<u8>> {
    let columns = if pictures.len() > 6 { 4 } else { 2 };
    let mut canvas = Canvas::new(columns, pictures.len().div_ceil(columns), PAIR_SIZE);
    for (index, picture) in pictures.iter().enumerate() {
        canvas.chart((index % columns, index / columns), &picture.title, picture.axes).fill(&picture.columns);
    }
    canvas.png()
}

/// A column for each note, with its spectrogram, its spectrum and its decays. All share their axes.
pub fn notes(notes: &[(&Recording, &Measurement)]) -> Result<Vec<u8>> {
    let mut canvas = Canvas::new(notes.len().max(1), 3, NOTE_SIZE);
    let seconds = max(notes.iter().map(|(note, _)| note.seconds())).clamp(0.1, 6.0);
    let hz = max(notes.iter().map(|(note, _)| note.hz)).max(20.0);
    let levels = Axis(-RANGE_DB, 12.0, "dB");
    for (column, (note, measured)) in notes.iter().enumerate() {
        let samples = note.samples.read();
        let picture = Spectrogram::new(note.label.clone(), &samples, seconds, hz, NOTE_SIZE);
        canvas.chart((column, 0), &picture.title, picture.axes).fill(&picture.columns);

        let length = samples.len().min(frames((100.0 / note.hz).clamp(0.2, 1.0)));
        let size = (2 * length).next_power_of_two();
        let bins = spectrum_at(&samples, 0, &blackman_harris(length), size);
        let db: Vec<f32> = bins.iter().map(|bin| power_to_db(bin.norm_sqr())).collect();
        let top_db = max(&db);
        let mut chart = canvas.chart(
            (column, 1),
            "Spectrum, with a mark over each partial",
            (frequency_axis(hz), levels),
        );
        let point = |index: usize| (1e-3 * RATE * index as f32 / size as f32, db[index] - top_db);
        chart.curve((0..bins.len()).map(point), curve_colour(0));
        for partial in &measured.partials {
            chart.curve([5.0, 10.0].map(|db| (1e-3 * partial.hz, db)), curve_colour(1));
        }

        let mut drawn: Vec<_> = measured.partials.iter().collect();
        drawn.sort_by(|a, b| b.db.total_cmp(&a.db));
        drawn.truncate(DRAWN_PARTIALS);
        drawn.sort_by_key(|partial| partial.k);
        let top_db = max(drawn.iter().flat_map(|partial| &partial.envelope.db));
        let mut chart =
            canvas.chart((column, 2), "Decay of the strongest partials", (picture.axes.0, levels));
        for (index, partial) in drawn.iter().enumerate() {
            let envelope = &partial.envelope;
            let point = |(step, db)| (envelope.seconds(step), db - top_db);
            chart.curve(envelope.db.iter().enumerate().map(point), curve_colour(index));
            chart.legend(index, drawn.len(), &partial.k.to_string());
        }
    }
    canvas.png()
}
