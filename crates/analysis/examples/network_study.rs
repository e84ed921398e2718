//! Measures what each part of the network's training gains on the given recordings, and prints a Markdown table.

use pipa_analysis::network::{Algorithm, Training, snr_db, sound};
use pipa_analysis::{Bands, Measurement, Result, bands, input, numeric, parallel};

const COMPARED_S: f32 = 1.5;

fn main() -> Result<()> {
    let notes = std::env::args_os().skip(1).flat_map(|file| input::notes(file.as_ref(), None));
    let notes = notes.collect::<Result<Vec<_>>>()?;
    let best = Training::default();
    let bare = Training { knock: false, ..best };
    let trainings = [
        ("As `fit` trains", best),
        ("RPROP: no annealing", Training { algorithm: Algorithm::Rprop, ..best }),
        ("Plain gradient descent", Training { algorithm: Algorithm::GradientDescent, ..best }),
        ("One stage", Training { several_stages: false, ..best }),
        ("No knock", bare),
        ("One stage, no knock", Training { several_stages: false, ..bare }),
    ];
    println!("| Training | Mean SNR, dB | Least | Mean distance, dB | Most |\n|---|---|---|---|---|");
    for (name, training) in trainings {
        let scores = parallel::map(&notes, |note| {
            let samples = note.samples.read();
            let trained = training.run(&samples, &Measurement::new(&samples, note.hz), &mut |_| ());
            let played = Bands::new(&bands::as_recorded(sound(&trained, COMPARED_S + 0.1)), COMPARED_S);
            (snr_db(&samples, &trained), Bands::new(&samples, COMPARED_S).distance(&played, note.hz))
        });
        let (snrs, distances) = (scores.iter().map(|score| score.0), scores.iter().map(|score| score.1));
        let (snr, least) = (numeric::mean(snrs.clone()), snrs.fold(f32::MAX, f32::min));
        let (distance, most) = (numeric::mean(distances.clone()), distances.fold(0.0, f32::max));
        println!("| {name} | {snr:.1} | {least:.1} | {distance:.1} | {most:.1} |");
    }
    Ok(())
}
