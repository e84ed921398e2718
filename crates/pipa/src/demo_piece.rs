//! The demo: "Jasmine Flower" (Mo Li Hua), a traditional melody, arranged to show the pipa's techniques.

use pipa_patch::midi::MidiWriter;

const BEAT_S: f64 = 0.68;

/// The keyswitches.
const PLUCK: u8 = 24;
const HARMONIC: u8 = 25;
const PRESSED: u8 = 26;
const WHEEL: u8 = 27;
const SLIDE: u8 = 28;
const ROLL: u8 = 29;
const STRUM: u8 = 30;
const PUSH: u8 = 31;
const PULL: u8 = 32;
const SLAP: u8 = 33;
const TWIST: u8 = 34;
const NOISE: u8 = 35;

/// The five degrees of the mode on D, and the open strings under them.
const A2: u8 = 45;
const D3: u8 = 50;
const E3: u8 = 52;
const A3: u8 = 57;
const B3: u8 = 59;
const D4: u8 = 62;
const E4: u8 = 64;
const FS4: u8 = 66;
const A4: u8 = 69;
const B4: u8 = 71;
const D5: u8 = 74;
const E5: u8 = 76;
const A5: u8 = 81;

#[derive(Default)]
struct Score {
    now_s: f64,
    messages: Vec<(f64, Vec<u8>)>,
}

impl Score {
    fn at(&mut self, beats_from_now: f64, message: &[u8]) {
        self.messages.push((self.now_s + beats_from_now * BEAT_S, message.to_vec()));
    }

    /// Under one technique, and without moving on.
    fn hold(&mut self, switch: u8, key: u8, velocity: u8, beats: f64) -> &mut Self {
        for switch in [PLUCK, switch] {
            self.at(0.0, &[0x90, switch, 64]);
            self.at(0.0, &[0x80, switch, 64]);
        }
        self.at(0.0, &[0x90, key, velocity]);
        self.at(beats, &[0x80, key, 64]);
        self
    }

    fn wait(&mut self, beats: f64) -> &mut Self {
        self.now_s += beats * BEAT_S;
        self
    }

    /// Keys and their lengths in beats. The first is accented.
    fn play(&mut self, switch: u8, velocity: u8, notes: &[(u8, f64)]) -> &mut Self {
        for (index, &(key, beats)) in notes.iter().enumerate() {
            self.hold(switch, key, velocity - if index == 0 { 0 } else { 8 }, beats - 0.01).wait(beats);
        }
        self
    }

    /// Plucks `from`, and slides to `to` half way.
    fn slide(&mut self, velocity: u8, from: u8, to: u8, beats: f64) -> &mut Self {
        self.hold(SLIDE, from, velocity, 0.5 * beats).wait(0.4 * beats).play(
            SLIDE,
            velocity,
            &[(to, 0.6 * beats)],
        )
    }

    /// An open string under the next note. It is damped before any bend could take hold of it.
    fn bass(&mut self, key: u8, beats: f64) -> &mut Self {
        self.hold(PLUCK, key, 72, beats)
    }

    /// A controller, or with `None` pressure, rises and falls over the next beats.
    fn swell(&mut self, controller: Option<u8>, top: f64, beats: f64) -> &mut Self {
        for step in 0..=24 {
            let share = f64::from(step) / 24.0;
            let value = (top * (std::f64::consts::PI * share).sin()) as u8;
            match controller {
                Some(controller) => self.at(share * beats, &[0xB0, controller, value]),
                None => self.at(share * beats, &[0xD0, value]),
            }
        }
        self
    }
}

/// A standard MIDI file.
pub fn midi_bytes() -> Vec<u8> {
    const VIBRATO: Option<u8> = Some(1);
    let opening = [(FS4, 1.0), (FS4, 0.5), (A4, 0.5), (B4, 0.5), (D5, 0.5), (D5, 0.5), (B4, 0.5)];
    let mut score = Score::default();
    let s = &mut score;

    s.play(STRUM, 92, &[(D4, 2.0)]).play(HARMONIC, 84, &[(A4, 0.5), (D5, 0.5), (E5, 0.5), (A5, 1.5)]);

    s.bass(D3, 3.9).play(PLUCK, 98, &opening);
    s.bass(A2, 1.9).play(PLUCK, 92, &[(A4, 1.0), (A4, 0.5), (B4, 0.5)]);
    s.swell(VIBRATO, 90.0, 2.0).play(PLUCK, 96, &[(A4, 2.0)]);

    s.swell(None, 70.0, 4.0).play(WHEEL, 76, &opening);
    s.play(STRUM, 88, &[(A4, 1.0)]).play(PLUCK, 88, &[(A4, 0.5), (B4, 0.5)]).play(PUSH, 104, &[(FS4, 2.0)]);

    s.play(STRUM, 104, &[(A4, 1.0), (A4, 1.0)]).play(SLAP, 104, &[(A4, 1.0)]).slide(98, FS4, A4, 1.0);
    s.bass(E3, 1.9).play(PLUCK, 104, &[(B4, 1.0), (B4, 1.0)]).swell(None, 90.0, 2.0).play(
        ROLL,
        70,
        &[(A4, 2.0)],
    );

    s.bass(D3, 1.9).play(PLUCK, 92, &[(FS4, 1.0), (E4, 0.5), (FS4, 0.5)]).slide(92, FS4, A4, 1.0);
    s.play(PRESSED, 96, &[(FS4, 0.5), (E4, 0.5)]).play(PLUCK, 88, &[(D4, 1.0), (B3, 0.5), (D4, 0.5)]);
    s.play(PULL, 100, &[(D4, 2.0)]);

    s.play(NOISE, 100, &[(A2, 0.5), (A4, 0.25), (A4, 0.25)]).play(TWIST, 108, &[(A3, 0.5), (A3, 0.5)]);
    s.swell(None, 110.0, 3.0).play(WHEEL, 66, &[(E4, 1.0), (D4, 2.0)]).play(STRUM, 112, &[(D4, 3.0)]);
    s.play(HARMONIC, 76, &[(D5, 3.0)]);

    score.messages.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut writer = MidiWriter::default();
    for (seconds, message) in &score.messages {
        writer.push(*seconds, message);
    }
    writer.finish(score.now_s)
}
