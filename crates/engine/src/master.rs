//! From the sum of the parts to the output: DC blocker, reverb, master gain, limiter and the last fade.

use crate::dc_blocker::DcBlocker;
use crate::engine::Options;
use crate::gain::{Fader, level_to_gain, peak};
use crate::limiter::Limiter;
use crate::params;
use crate::reverb::Reverb;
use crate::values::Values;
use pipa_dsp::lanes::{Simd, SimdLevel};
use pipa_dsp::units::ease;
use pipa_dsp::{BLOCK_FRAMES, RAMP, SILENCE, StereoBlock, with_simd};

/// -110 dBFS. A tail that stays under this is cut.
const INAUDIBLE: f32 = 3e-6;

pub(crate) struct Master {
    block_ms: f32,
    simd_level: SimdLevel,
    dc: DcBlocker,
    /// The room has a mode at 0 Hz, which a change of its decay can excite.
    room_dc: DcBlocker,
    reverb: Option<Reverb>,
    /// How much longer the reverb runs if nothing more is heard of it. At 0 it is empty.
    reverb_left_ms: f32,
    /// Whether the reverb is being faded so that it can be emptied.
    hushing: bool,
    dry: Fader,
    wet: Fader,
    /// MIDI's master volume, as an amplitude.
    pub volume: f32,
    limiter: Limiter,
    /// How many blocks in a row have had nothing in them.
    idle_blocks: u8,
    /// What is left of the last fade, from 1 down, and how much of it a block takes.
    fade: Option<(f32, f32)>,
}

impl Master {
    pub fn new(options: Options) -> Self {
        let rate_hz = options.rate_hz as f32;
        Self {
            block_ms: 1000.0 * BLOCK_FRAMES as f32 / rate_hz,
            simd_level: options.simd_level,
            dc: DcBlocker::new(rate_hz),
            room_dc: DcBlocker::new(rate_hz),
            reverb: (!options.dry).then(|| Reverb::new(rate_hz)),
            reverb_left_ms: 0.0,
            hushing: false,
            dry: Fader::default(),
            wet: Fader::default(),
            volume: 1.0,
            limiter: Limiter::new(),
            idle_blocks: u8::MAX,
            fade: None,
        }
    }

    pub fn block_ms(&self) -> f32 {
        self.block_ms
    }

    /// The time by which smoothing moves on in a block: all the way, if nothing can be heard.
    pub fn smoothing_ms(&self) -> f32 {
        if self.idle_blocks > 0 { f32::INFINITY } else { self.block_ms }
    }

    /// The limiter holds one block back, so it takes two empty ones to give out an empty one.
    pub fn is_idle(&self) -> bool {
        self.idle_blocks >= 2
    }

    pub fn has_faded(&self) -> bool {
        self.fade.is_some_and(|(left, step)| left <= -step)
    }

    pub fn limiter_gain(&self) -> f32 {
        self.limiter.gain()
    }

    pub fn hush_reverb(&mut self) {
        self.hushing = self.reverb_left_ms > 0.0;
    }

    pub fn fade_out(&mut self, seconds: f32) {
        let left = self.fade.map_or(1.0, |(left, _)| left);
        self.fade = Some((left, self.block_ms / (1000.0 * seconds).max(self.block_ms)));
    }

    /// Turns the parts' sum into the output of one block earlier. `sounding` is whether any part added to it.
    pub fn process(&mut self, block: &mut StereoBlock, sounding: bool, globals: &Values) {
        with_simd!(self.simd_level, simd => self.run(simd, block, sounding, globals));
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, block: &mut StereoBlock, sounding: bool, globals: &Values) {
        if sounding || self.reverb_left_ms > 0.0 || self.dc.offset() > INAUDIBLE {
            self.dc.process(simd, block);
            self.mix(simd, block, sounding, globals);
            self.idle_blocks = 0;
        } else {
            self.dc.clear();
            self.idle_blocks = self.idle_blocks.saturating_add(1);
        }
        match self.idle_blocks {
            0 | 1 => self.limiter.process(block, self.block_ms),
            2 => self.limiter = Limiter::new(),
            _ => {}
        }
        if let Some((left, step)) = &mut self.fade {
            for side in block {
                for (sample, along) in side.iter_mut().zip(RAMP) {
                    *sample *= ease((*left - *step * along).max(0.0));
                }
            }
            *left = (*left - *step).max(-1.0);
        }
    }

    #[inline(always)]
    fn mix<S: Simd>(&mut self, simd: S, block: &mut StereoBlock, sounding: bool, globals: &Values) {
        let elapsed_ms = self.smoothing_ms();
        let gain = level_to_gain(globals.now(params::MASTER_GAIN_DB)) * self.volume;
        let share = if self.reverb.is_some() { globals.now(params::REVERB_MIX) } else { 0.0 };
        let dry = self.dry.next(gain * (1.0 - share * share).sqrt(), elapsed_ms);
        let wet = self.wet.next(if self.hushing { 0.0 } else { gain * share }, elapsed_ms);
        let room = self.reverberate(simd, block, sounding, wet[0], globals);
        for (side, room) in block.iter_mut().zip(&room) {
            for frame in 0..BLOCK_FRAMES {
                side[frame] = side[frame] * dry[frame] + room[frame] * wet[frame];
            }
        }
    }

    #[inline(always)]
    fn reverberate<S: Simd>(
        &mut self,
        simd: S,
        input: &StereoBlock,
        sounding: bool,
        wet: f32,
        globals: &Values,
    ) -> StereoBlock {
        let mut room = [SILENCE; 2];
        let Some(reverb) = &mut self.reverb else { return room };
        let was_running = self.reverb_left_ms > 0.0;
        if self.wet.is_closed() {
            (self.reverb_left_ms, self.hushing) = (0.0, false);
        } else if sounding || was_running {
            reverb.design(globals.now(params::REVERB_DECAY_S), globals.now(params::REVERB_DAMPING));
            room = reverb.process(simd, input);
            self.room_dc.process(simd, &mut room);
            let heard = sounding || wet * peak(&room[0]).max(peak(&room[1])) > INAUDIBLE;
            self.reverb_left_ms =
                if heard { Reverb::LONGEST_PATH_MS } else { self.reverb_left_ms - self.block_ms };
        }
        if was_running && self.reverb_left_ms <= 0.0 {
            reverb.clear();
            self.room_dc.clear();
            self.hushing = false;
        }
        room
    }
}
