//! From the sum of the parts to the output: DC blocker, reverb, master gain, limiter and the final fade-out.

use crate::dc_blocker::DcBlocker;
use crate::gain::{SmoothedGain, level_to_gain, peak};
use crate::limiter::Limiter;
use crate::params::Global;
use crate::reverb::Reverb;
use crate::values::ParamValues;
use pipa_dsp::lanes::{Simd, SimdLevel};
use pipa_dsp::units::ease;
use pipa_dsp::{BLOCK_FRAMES, RAMP, SILENCE, StereoBlock, with_simd};

/// -110 dBFS. A tail that stays under this is cut.
const INAUDIBLE: f32 = 3e-6;

pub(crate) struct MasterBus {
    block_ms: f32,
    simd_level: SimdLevel,
    dc: DcBlocker,
    /// The reverb has a mode at 0 Hz, which a change of its decay can excite.
    reverb_dc: DcBlocker,
    reverb: Option<Reverb>,
    /// How much longer the reverb runs while its output is inaudible. At 0 it is empty.
    reverb_left_ms: f32,
    /// Whether the reverb is being faded so that it can be emptied.
    clearing_reverb: bool,
    dry: SmoothedGain,
    wet: SmoothedGain,
    limiter: Limiter,
    /// How many blocks in a row have had nothing in them.
    idle_blocks: u8,
    /// What is left of the fade-out, from 1 down, and its step for each block.
    fade: Option<(f32, f32)>,
}

impl MasterBus {
    pub fn new(rate_hz: f32, simd_level: SimdLevel, dry: bool) -> Self {
        Self {
            block_ms: 1000.0 * BLOCK_FRAMES as f32 / rate_hz,
            simd_level,
            dc: DcBlocker::new(rate_hz),
            reverb_dc: DcBlocker::new(rate_hz),
            reverb: (!dry).then(|| Reverb::new(rate_hz)),
            reverb_left_ms: 0.0,
            clearing_reverb: false,
            dry: SmoothedGain::default(),
            wet: SmoothedGain::default(),
            limiter: Limiter::default(),
            idle_blocks: u8::MAX,
            fade: None,
        }
    }

    pub fn block_ms(&self) -> f32 {
        self.block_ms
    }

    /// How far smoothing advances in a block: all the way to the targets while the output is silent.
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

    /// Fades the reverb's tail and then empties it.
    pub fn clear_reverb(&mut self) {
        self.clearing_reverb = self.reverb_left_ms > 0.0;
    }

    pub fn fade_out(&mut self, seconds: f32) {
        let left = self.fade.map_or(1.0, |(left, _)| left);
        self.fade = Some((left, self.block_ms / (1000.0 * seconds).max(self.block_ms)));
    }

    /// Turns the parts' sum into the output of one block earlier. `sounding` is whether any part added to it,
    /// and `volume` is MIDI's master volume as an amplitude.
    pub fn process(&mut self, block: &mut StereoBlock, sounding: bool, globals: &ParamValues, volume: f32) {
        with_simd!(self.simd_level, simd => self.run(simd, block, sounding, globals, volume));
    }

    #[inline(always)]
    fn run<S: Simd>(
        &mut self,
        simd: S,
        block: &mut StereoBlock,
        sounding: bool,
        globals: &ParamValues,
        volume: f32,
    ) {
        if sounding || self.reverb_left_ms > 0.0 || self.dc.offset() > INAUDIBLE {
            self.dc.process(simd, block);
            self.mix(simd, block, sounding, globals, volume);
            self.idle_blocks = 0;
        } else {
            self.dc.clear();
            self.idle_blocks = self.idle_blocks.saturating_add(1);
        }
        match self.idle_blocks {
            0 | 1 => self.limiter.process(block, self.block_ms),
            2 => self.limiter = Limiter::default(),
            _ => {}
        }
        if let Some((left, step)) = &mut self.fade {
            for side in block {
                for (sample, progress) in side.iter_mut().zip(RAMP) {
                    *sample *= ease((*left - *step * progress).max(0.0));
                }
            }
            *left = (*left - *step).max(-1.0);
        }
    }

    #[inline(always)]
    fn mix<S: Simd>(
        &mut self,
        simd: S,
        block: &mut StereoBlock,
        sounding: bool,
        globals: &ParamValues,
        volume: f32,
    ) {
        let elapsed_ms = self.smoothing_ms();
        let gain = level_to_gain(globals.current(Global::GainDb)) * volume;
        let mix = if self.reverb.is_some() { globals.current(Global::ReverbMix) } else { 0.0 };
        let dry = self.dry.next(gain * (1.0 - mix * mix).sqrt(), elapsed_ms);
        let wet = self.wet.next(if self.clearing_reverb { 0.0 } else { gain * mix }, elapsed_ms);
        let tail = self.reverberate(simd, block, sounding, wet[0], globals);
        for (side, tail) in block.iter_mut().zip(&tail) {
            for frame in 0..BLOCK_FRAMES {
                side[frame] = side[frame] * dry[frame] + tail[frame] * wet[frame];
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
        globals: &ParamValues,
    ) -> StereoBlock {
        let mut tail = [SILENCE; 2];
        let Some(reverb) = &mut self.reverb else { return tail };
        let was_running = self.reverb_left_ms > 0.0;
        if self.wet.is_closed() {
            (self.reverb_left_ms, self.clearing_reverb) = (0.0, false);
        } else if sounding || was_running {
            reverb.design(globals.current(Global::ReverbDecay), globals.current(Global::ReverbDamping));
            tail = reverb.process(simd, input);
            self.reverb_dc.process(simd, &mut tail);
            let is_audible = sounding || wet * peak(&tail[0]).max(peak(&tail[1])) > INAUDIBLE;
            self.reverb_left_ms =
                if is_audible { Reverb::LONGEST_PATH_MS } else { self.reverb_left_ms - self.block_ms };
        }
        if was_running && self.reverb_left_ms <= 0.0 {
            reverb.clear();
            self.reverb_dc.clear();
            self.clearing_reverb = false;
        }
        tail
    }
}
