//! Where all the strings meet: their places in the stereo image, and the one body.

use super::description::{BodySection, Cutoff, Plucked};
use pipa_dsp::cascade::{Cascade, Section};
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::units::ease;
use pipa_dsp::waveguide::plucked::{TAIL_FRAMES, Tail};
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP, SILENCE, StereoBlock};

/// Each string has a bus for each plane of its notes, and one for what it answers in sympathy.
pub const BUSES_PER_STRING: usize = 3;
pub const SYMPATHY_BUS: usize = 2;

/// -120 dB.
const SILENT: f32 = 1e-6;

/// The body has died away after this many silent blocks, which outlast a half wave of any resonance.
const QUIET_BLOCKS: u32 = 64;

const FADE: Tail = {
    let (mut fade, mut frame) = ([0.0; TAIL_FRAMES], 0);
    while frame < TAIL_FRAMES {
        fade[frame] = ease(1.0 - frame as f32 / TAIL_FRAMES as f32);
        frame += 1;
    }
    fade
};

pub struct Soundboard {
    pub buses: Vec<Block>,
    /// Goes to the middle of the image.
    pub direct: Block,
    sides: Vec<f32>,
    width: f32,
    body: Cascade,
    body_gain: f64,
    /// Middle and side of the strings that were cut short, fading out.
    tails: [Tail; 2],
    tail_frames: usize,
    quiet_blocks: u32,
}

impl Soundboard {
    pub fn new(instrument: &Plucked, rate_hz: f32, width: f32) -> Self {
        let pans =
            instrument.strings.iter().flat_map(|s| [s.pan, s.pan + instrument.polarisation.pan, s.pan]);
        let sides: Vec<f32> = pans.map(|pan| 0.5 * pan).collect();
        let body = Cascade::new(rate_hz, instrument.body.iter().map(section));
        Self {
            buses: vec![SILENCE; sides.len()],
            direct: SILENCE,
            sides,
            width,
            body_gain: body.peak_gain().max(1e-30).recip(),
            body,
            tails: [[0.0; TAIL_FRAMES]; 2],
            tail_frames: 0,
            quiet_blocks: QUIET_BLOCKS,
        }
    }

    /// The square of the body's gain.
    pub fn power_at(&self, hz: f32) -> f32 {
        (self.body.power_at(hz) * self.body_gain * self.body_gain) as f32
    }

    pub fn resize(&mut self, size: f32) {
        self.body.shift(size.recip());
    }

    /// Fades `tail` out from the start of the next block. With no bus it is in the middle.
    #[inline(always)]
    pub fn fade(&mut self, bus: Option<usize>, tail: &Tail) {
        let side = bus.map_or(0.0, |bus| self.sides[bus]);
        for (frame, sample) in tail.iter().enumerate() {
            let faded = sample * FADE[frame];
            self.tails[0][frame] += faded;
            self.tails[1][frame] += faded * side;
        }
        self.tail_frames = TAIL_FRAMES;
    }

    pub fn is_silent(&self) -> bool {
        self.tail_frames == 0 && self.quiet_blocks >= QUIET_BLOCKS
    }

    /// Takes what the buses hold, and empties them.
    #[inline(always)]
    pub fn radiate<S: Simd>(&mut self, simd: S, width: f32, out: &mut StereoBlock) {
        let mut sound = [std::mem::replace(&mut self.direct, SILENCE), SILENCE];
        for (bus, side) in self.buses.iter_mut().zip(&self.sides) {
            add_scaled(simd, &mut sound[0], bus, 1.0);
            add_scaled(simd, &mut sound[1], bus, *side);
            *bus = SILENCE;
        }
        if self.tail_frames > 0 {
            self.tail_frames -= BLOCK_FRAMES;
            for (channel, tail) in sound.iter_mut().zip(&mut self.tails) {
                channel.iter_mut().zip(&*tail).for_each(|(sum, sample)| *sum += sample);
                tail.copy_within(BLOCK_FRAMES.., 0);
                tail[TAIL_FRAMES - BLOCK_FRAMES..].fill(0.0);
            }
        }
        self.body.process(simd, &mut sound, self.body_gain);
        let last = sound[0][BLOCK_FRAMES - 1].abs() + sound[1][BLOCK_FRAMES - 1].abs();
        self.quiet_blocks = if last < SILENT { self.quiet_blocks.saturating_add(1) } else { 0 };
        if !last.is_finite() {
            self.body.clear();
            sound = [SILENCE; 2];
        }
        for frame in 0..BLOCK_FRAMES {
            let side = sound[1][frame] * (self.width + RAMP[frame] * (width - self.width));
            (out[0][frame], out[1][frame]) = (sound[0][frame] - side, sound[0][frame] + side);
        }
        self.width = width;
    }
}

fn section(section: &BodySection) -> Section {
    match *section {
        BodySection::Peak { hz, q, gain_db } => Section::peak(hz.into(), q.into(), gain_db.into()),
        BodySection::HighPass(Cutoff { hz, q }) => Section::high_pass(hz.into(), q.into()),
        BodySection::LowPass(Cutoff { hz, q }) => Section::low_pass(hz.into(), q.into()),
        BodySection::Biquad { rate_hz, b, a } => Section::from_biquad(rate_hz.into(), b, a),
    }
}
