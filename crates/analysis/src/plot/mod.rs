//! Pictures of sounds, as PNG files.

mod canvas;

use crate::numeric::max;
use crate::signal::{blackman_harris, hann, power_to_db, spectrum_at};
use crate::{Measurement, RATE, Recording, Result, frames};
use canvas::{Axis, Canvas, curve_colour, heat};

const RANGE_DB: f32 = 90.0;
const SMALL: (usize, usize) = (300, 170);
const LARGE: (usize, usize) = (560, 240);

/// The number of partials whose decays are drawn.
const DRAWN_PARTIALS: usize = 8;

struct Spectrogram {
    columns: Vec<Vec<u8>>,
    axes: (Axis, Axis),
}

/// An axis that covers about thirty partials.
fn frequency_axis(hz: f32) -> Axis {
    Axis(0.0, (0.03 * hz).ceil().clamp(4.0, 12.0), "kHz")
}

impl Spectrogram {
    fn new(samples: &[f32], seconds: f32, hz: f32, size: (usize, usize)) -> Self {
        let axes = (Axis(0.0, seconds, "s"), frequency_axis(hz));
        let length = frames((5.0 / hz).max(0.03));
        let (window, fft_size) = (hann(length), (2 * length).next_power_of_two());
        let bin =
            |row: usize| (1e3 * axes.1.1 * row as f32 / size.1 as f32 * fft_size as f32 / RATE) as usize;
        let column = |x: usize| -> Vec<f32> {
            let centre = frames(seconds * x as f32 / size.0 as f32);
            let bins = spectrum_at(samples, centre as isize - length as isize / 2, &window, fft_size);
            let strongest =
                |row| bins[bin(row)..=bin(row + 1)].iter().fold(0.0, |most, bin| bin.norm_sqr().max(most));
            (0..size.1).map(strongest).map(power_to_db).collect()
        };
        let db: Vec<Vec<f32>> = (0..size.0).map(column).collect();
        let top_db = max(db.iter().flatten());
        let colours =
            |column: &Vec<f32>| column.iter().map(|db| heat(1.0 + (db - top_db) / RANGE_DB)).collect();
        Self { columns: db.iter().map(colours).collect(), axes }
    }
}

/// Two spectrograms, drawn side by side.
pub struct Pair([(String, Spectrogram); 2]);

impl Pair {
    /// `hz` is the fundamental of both.
    pub fn new([left, right]: [String; 2], sounds: [&[f32]; 2], seconds: f32, hz: f32) -> Self {
        let [first, second] = sounds.map(|samples| Spectrogram::new(samples, seconds, hz, SMALL));
        Self([(left, first), (right, second)])
    }
}

pub fn pairs(pairs: &[Pair]) -> Result<Vec<u8>> {
    let across = if pairs.len() > 3 { 2 } else { 1 };
    let mut canvas = Canvas::new(2 * across, pairs.len().div_ceil(across), SMALL);
    for (index, (title, picture)) in pairs.iter().flat_map(|pair| &pair.0).enumerate() {
        let cell = (index % (2 * across), index / (2 * across));
        canvas.chart(cell, SMALL, title, picture.axes).fill(&picture.columns);
    }
    canvas.png()
}

/// A column for each note, with its spectrogram, its spectrum and its decays. All share their axes.
pub fn notes(notes: &[(&Recording, &Measurement)]) -> Result<Vec<u8>> {
    let mut canvas = Canvas::new(notes.len().max(1), 3, LARGE);
    let seconds = notes.iter().fold(0.1_f32, |most, (note, _)| most.max(note.seconds())).min(6.0);
    let hz = notes.iter().fold(20.0_f32, |most, (note, _)| most.max(note.hz));
    let levels = Axis(-RANGE_DB, 12.0, "dB");
    for (column, (note, measured)) in notes.iter().enumerate() {
        let picture = Spectrogram::new(&note.samples, seconds, hz, LARGE);
        canvas.chart((column, 0), LARGE, &note.label, picture.axes).fill(&picture.columns);

        let length = note.samples.len().min(frames((100.0 / note.hz).clamp(0.2, 1.0)));
        let size = (2 * length).next_power_of_two();
        let bins = spectrum_at(&note.samples, 0, &blackman_harris(length), size);
        let top_db = power_to_db(bins.iter().fold(0.0, |most, bin| bin.norm_sqr().max(most)));
        let mut chart = canvas.chart(
            (column, 1),
            LARGE,
            "Spectrum, with a mark over each partial",
            (frequency_axis(hz), levels),
        );
        let point = |index: usize| {
            (1e-3 * RATE * index as f32 / size as f32, power_to_db(bins[index].norm_sqr()) - top_db)
        };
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
            canvas.chart((column, 2), LARGE, "Decay of the strongest partials", (picture.axes.0, levels));
        for (index, partial) in drawn.iter().enumerate() {
            let envelope = &partial.envelope;
            chart.curve(
                envelope.db.iter().enumerate().map(|(step, db)| (envelope.seconds(step), db - top_db)),
                curve_colour(index),
            );
            chart.legend(index, drawn.len(), &partial.k.to_string());
        }
    }
    canvas.png()
}
