use super::learner::{Learner, Tape};
use super::sarprop::Weight;
use super::{Algorithm, Training, knock, snr_db, sound, stage, train};
use crate::{Measurement, RATE, frames};
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::random::Random;
use pipa_dsp::units::ease;
use std::f32::consts::TAU;

/// A stiff string whose partials beat, with a knock under them.
fn struck(hz: f32) -> (Vec<f32>, Measurement) {
    let sample = |frame: usize| {
        let seconds = frame as f32 / RATE;
        let partial = |k: f32| {
            let turns = k * hz * (1.0 + 2e-4 * k * k).sqrt() * seconds;
            let pair =
                (TAU * turns + k * k).sin() + 0.6 * (TAU * (turns + (1.0 + 0.4 * k) * seconds) + k * k).sin();
            pair * (-(2.0 + 0.5 * k) * seconds).exp() / k
        };
        let knock = 0.3 * (TAU * 0.43 * hz * seconds).sin() * (-20.0 * seconds).exp();
        0.2 * ease(seconds / 0.004) * ((1..=10_u8).map(|k| partial(k.into())).sum::<f32>() + knock)
    };
    let samples: Vec<f32> = (0..frames(0.7)).map(sample).collect();
    let measured = Measurement::new(&samples, hz);
    (samples, measured)
}

type Kind = (String, Box<dyn Fn(&mut Learner) -> Vec<&mut Weight>>);

fn kind(name: impl ToString, weights: impl Fn(&mut Learner) -> Vec<&mut Weight> + 'static) -> Kind {
    (name.to_string(), Box::new(weights))
}

#[test]
fn gradients_match_finite_differences() {
    let (samples, measured) = struck(260.0);
    let (mut learner, mut target) = train::start(&samples, &measured);
    let (blocks, mut random) = (90, Random::new(3, 0));
    learner.add_stage(20);
    learner.add_stage(55);
    learner.knock = knock::find(&target.samples, &learner.string, &measured);
    target.level_weight = 1.0;
    // Moves away from the uniform string, where many terms would be zero.
    learner.weights().for_each(|weight| weight.value += 5.0 * weight.unit * random.signed());
    learner.shared[stage::KINDS[1].1.start..].iter_mut().take(35).for_each(|loss| loss.value += 1.5);

    let mut kinds = vec![
        kind("waveform", |learner| learner.waveform.iter_mut().collect()),
        kind("attack", |learner| vec![&mut learner.attack]),
        kind("dispersion", |learner| learner.dispersion.iter_mut().collect()),
        kind("shared", |learner| learner.shared.iter_mut().collect()),
    ];
    for part in 0..4 {
        kinds.push(kind(format!("knock {part}"), move |learner| {
            learner.knock.iter_mut().map(|mode| &mut mode[part]).collect()
        }));
    }
    for (index, (name, range)) in (0..3).flat_map(|index| stage::KINDS.map(|one| (index, one))) {
        kinds.push(kind(format!("stage {index}'s {name}"), move |learner| {
            learner.stages[index].1[range.clone()].iter_mut().collect()
        }));
    }
    for simd_level in [SimdLevel::detect(), SimdLevel::Portable] {
        let mut tape = Tape::default();
        learner.evaluate(simd_level, &target, blocks, &mut tape);
        for (name, weights) in &kinds {
            // Uphill in every weight, by unequal steps, so that no two mistakes can cancel.
            let step = |weight: &&mut Weight| {
                weight.unit * weight.gradient.signum() * (0.5 + 0.45 * random.signed())
            };
            let steps: Vec<f32> = weights(&mut learner).iter().map(step).collect();
            let gradient: f32 =
                weights(&mut learner).iter().zip(&steps).map(|(weight, step)| weight.gradient * step).sum();
            // Large enough to exceed rounding errors, and small enough to be linear.
            let size = (0.02 / gradient).min(4.0);
            let mut error_at = |size: f32| {
                let mut moved = learner.clone();
                weights(&mut moved)
                    .into_iter()
                    .zip(&steps)
                    .for_each(|(weight, step)| weight.value += size * step);
                moved.evaluate(simd_level, &target, blocks, &mut tape)
            };
            // Richardson's extrapolation takes out what curvature is left.
            let mut difference = |size: f32| (error_at(size) - error_at(-size)) as f32 / (2.0 * size);
            let measured = (4.0 * difference(0.5 * size) - difference(size)) / 3.0;
            println!("{name}: {gradient} against {measured}");
            assert!(
                gradient > 0.0 && (measured / gradient - 1.0).abs() < 0.02,
                "{name}: {gradient} against {measured}"
            );
        }
    }
}

#[test]
fn stages_and_sarprop_each_bring_the_waveform_nearer() {
    let (samples, measured) = struck(260.0);
    let best = Training { effort: 0.3, ..Training::default() };
    let others = [
        Training { several_stages: false, ..best },
        Training { algorithm: Algorithm::GradientDescent, ..best },
    ];
    let note = best.run(&samples, &measured, &mut |_| ());
    let best_db = snr_db(&samples, &note);
    let others_db = others.map(|other| snr_db(&samples, &other.run(&samples, &measured, &mut |_| ())));
    println!("{best_db} dB against {others_db:?}");
    assert!(
        best_db > 20.0 && others_db.iter().all(|db| best_db > db + 2.0),
        "{best_db} dB against {others_db:?}"
    );
    assert!(note.stages.windows(2).all(|pair| pair[1].start_s - pair[0].start_s >= 0.02));
    assert!(note.knock.iter().any(|mode| (mode.hz / 260.0 - 0.43).abs() < 0.02 && mode.amplitude > 0.03));
    let ending = crate::signal::peak(&sound(&note, 8.0)[frames(7.5)..]);
    assert!(ending < 1e-3, "{ending}");
}

#[test]
fn any_pitch_trains_to_a_valid_note_and_the_same_one_each_time() {
    for hz in [27.5, 1900.0] {
        let (samples, measured) = struck(hz);
        let train = || Training { effort: 0.01, ..Training::default() }.run(&samples, &measured, &mut |_| ());
        let notes = vec![train(), train()];
        assert!(notes[0] == notes[1]);
        let network = pipa_instruments::network::Network { notes, level_db: 0.0 };
        assert_eq!(pipa_instruments::Model::Network(network).check(), Ok(()));
    }
}
