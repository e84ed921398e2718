//! What runs on the audio thread for each period. Nothing here allocates, frees, locks or logs.

use super::{Channels, Format};
use crate::clock::{FrameClock, now_ns, worked_ns};
use cpal::{FromSample, Sample};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// The most frames asked of [`Render::render`] at once. A longer period comes in pieces, so that the source
/// learns that it is too slow while there is still time.
const PIECE_FRAMES: usize = 64;

/// How long the reported load takes to follow the true one.
const LOAD_TIME_CONSTANT_S: f32 = 0.3;

/// The source of the sound. It outlives every stream.
pub trait Render: Send + 'static {
    /// Overwrites `left` and `right`, which are equally long.
    fn render(&mut self, period: &Period, left: &mut [f32], right: &mut [f32]);

    /// Comes after each [`render`](Self::render), with what that cost.
    fn took(&mut self, _work: Work) {}
}

/// The cost of one call of [`Render::render`].
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub made_frames: usize,
    /// The thread's own CPU time, as the frames that the card plays in it.
    pub spent_frames: f32,
    pub period_frames: usize,
}

/// The time and the rate of one call of [`Render::render`].
#[derive(Clone, Copy, Debug)]
pub struct Period {
    pub rate_hz: u32,
    /// Of the whole period, of which the call may be a piece.
    pub frames: usize,
    clock: FrameClock,
    first_frame: usize,
}

impl Period {
    /// The frame of this call on which an event stamped `time_ns` belongs. It may lie outside the call.
    pub fn frame_of(&self, time_ns: u64) -> i64 {
        self.clock.frame_of(time_ns).saturating_sub(self.first_frame as i64)
    }
}

/// What the audio thread counts, for other threads to read. It spans all streams.
#[derive(Debug, Default)]
pub struct Counters {
    pub(super) frames: AtomicU64,
    pub(super) xruns: AtomicU64,
    overruns: AtomicU64,
    periods: AtomicU64,
    load: AtomicU32,
    peak_load: AtomicU32,
}

impl Counters {
    /// The frames given to cards.
    pub fn frames(&self) -> u64 {
        self.frames.load(Relaxed)
    }

    pub fn xruns(&self) -> u64 {
        self.xruns.load(Relaxed)
    }

    /// The periods whose CPU time alone was longer than they last.
    pub fn overruns(&self) -> u64 {
        self.overruns.load(Relaxed)
    }

    /// Rises while sound is being made, with a card or without. It stops only if something hangs.
    pub fn heartbeat(&self) -> u64 {
        self.periods.load(Relaxed)
    }

    /// The recent share of a period spent making it, in CPU time.
    pub fn load(&self) -> f32 {
        f32::from_bits(self.load.load(Relaxed))
    }

    /// The slowest recent period's share. It fades within a few seconds.
    pub fn peak_load(&self) -> f32 {
        f32::from_bits(self.peak_load.load(Relaxed))
    }

    fn count_period(&self, work_s: f32, period_s: f32) {
        let (load, step) = (work_s / period_s, (period_s / LOAD_TIME_CONSTANT_S).min(1.0));
        self.load.store((self.load() + step * (load - self.load())).to_bits(), Relaxed);
        self.peak_load.store(load.max(self.peak_load() * (1.0 - 0.1 * step)).to_bits(), Relaxed);
        self.overruns.fetch_add((load > 1.0).into(), Relaxed);
        self.periods.fetch_add(1, Relaxed);
    }
}

/// Fills a card's buffers from a [`Render`].
pub struct Callback<R> {
    source: R,
    clock: FrameClock,
    pieces: [Vec<f32>; 2],
    pub(super) counters: Arc<Counters>,
}

impl<R: Render> Callback<R> {
    pub fn new(source: R) -> Self {
        // Before Linux 6.4, the first reading of any clock allocates and opens a file.
        now_ns();
        let pieces = [vec![0.0; PIECE_FRAMES], vec![0.0; PIECE_FRAMES]];
        Self { source, clock: FrameClock::default(), pieces, counters: Arc::default() }
    }

    /// Makes one period of interleaved samples.
    pub fn fill<T: Sample + FromSample<f32>>(&mut self, out: &mut [T], format: &Format) {
        let (woke_ns, rate_hz) = (now_ns(), format.rate_hz);
        let width = usize::from(format.channel_count);
        let frames = out.len() / width;
        if frames == 0 {
            return;
        }
        self.clock.begin_period(woke_ns, frames, rate_hz);
        let began_ns = worked_ns();
        let mut done_ns = began_ns;
        out.fill(T::EQUILIBRIUM);
        for (index, piece) in out.chunks_mut(PIECE_FRAMES * width).enumerate() {
            let [left, right] = self.pieces.each_mut().map(|side| &mut side[..piece.len() / width]);
            let period = Period { rate_hz, frames, clock: self.clock, first_frame: index * PIECE_FRAMES };
            self.source.render(&period, left, right);
            for (frame, (&left, &right)) in piece.chunks_exact_mut(width).zip(left.iter().zip(&*right)) {
                place(frame, left, right, format.channels);
            }
            let before_ns = std::mem::replace(&mut done_ns, worked_ns());
            let spent_frames = (done_ns - before_ns) as f32 * 1e-9 * rate_hz as f32;
            self.source.took(Work { made_frames: left.len(), spent_frames, period_frames: frames });
        }
        self.counters.count_period((done_ns - began_ns) as f32 * 1e-9, frames as f32 / rate_hz as f32);
    }
}

fn place<T: Sample + FromSample<f32>>(frame: &mut [T], left: f32, right: f32, channels: Channels) {
    let mean = 0.5 * (left + right);
    let placed = match channels {
        Channels::Mono => [(0, mean), (1, mean)],
        Channels::Pair(first, second) if first == second => [(first, mean); 2],
        Channels::Pair(first, second) => [(first, left), (second, right)],
    };
    for (channel, value) in placed {
        if let Some(sample) = frame.get_mut(usize::from(channel)) {
            // Full scale itself would wrap in 24 bits.
            *sample = T::from_sample(value.clamp(-0.9999, 0.9999));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Steady(f32, f32);

    impl Render for Steady {
        fn render(&mut self, _: &Period, left: &mut [f32], right: &mut [f32]) {
            left.fill(self.0);
            right.fill(self.1);
        }
    }

    fn format(channel_count: u16, channels: Channels, rate_hz: u32) -> Format {
        let sample = cpal::SampleFormat::F32;
        Format { sample, channel_count, channels, rate_hz, period_frames: 0, buffer_frames: 0 }
    }

    /// The last frame of a period that is longer than a piece.
    fn frame<T: Sample + FromSample<f32>>(source: Steady, channel_count: u16, channels: Channels) -> Vec<T> {
        let format = format(channel_count, channels, 48_000);
        let mut out = vec![T::from_sample(0.9); 1500 * usize::from(channel_count)];
        Callback::new(source).fill(&mut out, &format);
        out.split_off(1499 * usize::from(channel_count))
    }

    #[test]
    fn the_sound_goes_to_the_chosen_channels_and_the_rest_are_silent() {
        assert_eq!(frame::<f32>(Steady(0.5, 0.25), 4, Channels::Pair(3, 2)), [0.0, 0.0, 0.25, 0.5]);
        assert_eq!(frame::<i16>(Steady(0.5, 0.25), 3, Channels::Mono), [12_288, 12_288, 0]);
        assert_eq!(frame::<u8>(Steady(0.5, 0.5), 1, Channels::Mono), [192]);
        assert_eq!(frame::<u8>(Steady(0.5, -0.5), 3, Channels::STEREO), [192, 64, 128]);
    }

    /// Lets time pass in its own way, and keeps what it is told of that.
    struct Slow(fn(), f32);

    impl Render for Slow {
        fn render(&mut self, _: &Period, _: &mut [f32], _: &mut [f32]) {
            self.0();
        }

        fn took(&mut self, work: Work) {
            self.1 = work.spent_frames / work.made_frames as f32;
        }
    }

    #[test]
    fn working_for_too_long_is_an_overrun_and_being_held_up_is_not() {
        let held_up = || std::thread::sleep(std::time::Duration::from_millis(80));
        let working = || {
            let until_ns = worked_ns() + 80_000_000;
            while worked_ns() < until_ns {}
        };
        for (pass_time, overruns) in [(held_up as fn(), 0), (working, 1)] {
            let mut callback = Callback::new(Slow(pass_time, f32::NAN));
            // A period of 64 ms.
            callback.fill(&mut [0.0_f32; PIECE_FRAMES], &format(1, Channels::Mono, 1000));
            assert_eq!((callback.counters.overruns(), callback.source.1 as u64), (overruns, overruns));
        }
    }

    #[test]
    fn full_scale_does_not_wrap() {
        let loud = frame::<cpal::I24>(Steady(1.0, -3.0), 2, Channels::STEREO);
        assert!((8_380_000..1 << 23).contains(&loud[0].inner()) && loud[1].inner() < -8_380_000);
    }
}
