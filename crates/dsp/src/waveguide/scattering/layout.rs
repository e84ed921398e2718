//! What never changes in a network: its lines, its ends and its allpasses.

use super::weights::{MARGIN, SECTIONS};
use crate::lanes::*;
use std::f64::consts::PI;

/// In samples.
pub const MAX_LINE: u8 = 127;

/// The greatest magnitude of an allpass's coefficient.
pub const MAX_DISPERSION: f32 = 0.98;

/// What a rail holds in each section besides its line: the allpass's sample, and two between junctions.
pub const SAMPLES_IN_SECTION: usize = 3;

/// The waves that enter or leave the sections in one sample.
pub(super) const PORTS: usize = 2 * SECTIONS;

pub(super) const RING: usize = (MAX_LINE as usize + 1) * PORTS;

/// The unit delays within a section.
pub mod cell {
    pub const RIGHT_ALLPASS: usize = 0;
    pub const LEFT_ALLPASS: usize = 1;
    pub const LOW_PASS: usize = 2;
    /// Between junctions 0 and 1, then between 1 and 2.
    pub const RIGHT: usize = 3;
    pub const LEFT: usize = 5;
    pub const COUNT: usize = 7;
}

/// Where each port's wave comes from.
#[derive(Clone, Debug, Default)]
pub(super) struct Routes {
    /// Relative to the ring's write position.
    pub offsets: [usize; PORTS],
    signs: [Row; 2],
}

impl Routes {
    fn join(&mut self, port: usize, source: usize, delay: usize, sign: f32) {
        self.offsets[port] = RING - delay * PORTS + source;
        self.signs[port / SECTIONS][port % SECTIONS] = sign;
    }

    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, ring: &[f32; RING], end: usize) -> [f32x8<S>; 2] {
        let mut waves = [[0.0; SECTIONS]; 2];
        for (wave, offset) in waves.as_flattened_mut().iter_mut().zip(&self.offsets) {
            *wave = ring[end.wrapping_add(*offset) % RING];
        }
        let ([right, left], signs) = (load_rows(simd, &waves), load_rows(simd, &self.signs));
        [right * signs[0], left * signs[1]]
    }

    /// Returns the new end.
    #[inline(always)]
    pub fn write<S: Simd>(ring: &mut [f32; RING], end: usize, waves: [f32x8<S>; 2]) -> usize {
        let rows = &mut ring.as_chunks_mut::<PORTS>().0[end % RING / PORTS];
        waves[0].store_slice(&mut rows[..SECTIONS]);
        waves[1].store_slice(&mut rows[SECTIONS..]);
        end.wrapping_add(PORTS) % RING
    }
}

/// Where one sample of the waveform is kept. One in a line enters by `port` after `wait` samples.
#[derive(Clone, Copy, Debug)]
pub(super) enum Location {
    Line { port: usize, wait: usize },
    Cell { cell: usize, section: usize },
}

#[derive(Clone, Debug)]
pub struct Layout {
    lines: [usize; SECTIONS],
    pub(super) routes: Routes,
    /// The routes reversed, for backpropagation.
    pub(super) returns: Routes,
    /// The sine and the cosine of each allpass's rotation.
    pub(super) allpass: [Row; 2],
}

impl Layout {
    /// Line `n` lies to the left of section `n`, in both rails. Line 0 is also the way round each end.
    /// The allpasses are (a + z⁻¹) / (1 + a·z⁻¹), and `dispersion` gives a.
    pub fn new(lines: [u8; SECTIONS], dispersion: Row) -> Self {
        let sines = dispersion.map(|a| a.clamp(-MAX_DISPERSION, MAX_DISPERSION));
        let mut layout = Self {
            lines: lines.map(|line| line.clamp(1, MAX_LINE).into()),
            routes: Routes::default(),
            returns: Routes::default(),
            allpass: [sines.map(|a| MARGIN * a), sines.map(|a| MARGIN * (1.0 - a * a).sqrt())],
        };
        let mut source = SECTIONS;
        for port in Self::ports() {
            // Liang, Su and Lin, eq. 1: each end inverts the wave into the other rail.
            let sign = if source / SECTIONS == port / SECTIONS { 1.0 } else { -1.0 };
            let delay = layout.line_before(port);
            layout.routes.join(port, source, delay, sign);
            layout.returns.join(source, port, delay, sign);
            source = port;
        }
        layout
    }

    /// In the order that a wave meets them.
    fn ports() -> impl Iterator<Item = usize> {
        (0..SECTIONS).chain((SECTIONS..PORTS).rev())
    }

    fn line_before(&self, port: usize) -> usize {
        self.lines[(port + port / SECTIONS) % SECTIONS]
    }

    pub(super) fn sign_before(&self, port: usize) -> f32 {
        self.routes.signs[port / SECTIONS][port % SECTIONS]
    }

    /// The samples in one rail.
    pub fn rail_len(&self) -> usize {
        self.lines.iter().sum::<usize>() + SECTIONS * SAMPLES_IN_SECTION
    }

    /// The right rail and then the left, each in the direction of its wave.
    pub(super) fn locations(&self) -> impl Iterator<Item = Location> {
        Self::ports().flat_map(|port| {
            let cells = match port < SECTIONS {
                true => [cell::RIGHT_ALLPASS, cell::RIGHT, cell::RIGHT + 1],
                false => [cell::LEFT_ALLPASS, cell::LEFT + 1, cell::LEFT],
            };
            let line = (0..self.line_before(port)).rev().map(move |wait| Location::Line { port, wait });
            line.chain(cells.map(|cell| Location::Cell { cell, section: port % SECTIONS }))
        })
    }

    fn allpass_lag(&self, section: usize, omega: f64) -> f64 {
        let a = f64::from(self.allpass[0][section]);
        2.0 * ((1.0 - a) / (1.0 + a) * (omega / 2.0).tan()).atan()
    }

    /// The magnitude and phase of a wave of `omega` radians a sample in a plain string: at each sample of
    /// the waveform, and then only its phase at each pickup.
    pub fn wave(&self, omega: f64) -> (Vec<(f64, f64)>, [[f64; SECTIONS]; 2]) {
        let (mut samples, mut pickups, mut phase) = (Vec::new(), [[0.0; SECTIONS]; 2], 0.0);
        for port in Self::ports() {
            let (line, section) = (self.line_before(port), port % SECTIONS);
            phase -= omega * line as f64 + if self.sign_before(port) < 0.0 { PI } else { 0.0 };
            pickups[port / SECTIONS][section] = phase;
            samples.extend((0..line).rev().map(|wait| (1.0, phase + omega * wait as f64)));
            let [sine, cosine] = self.allpass.map(|row| f64::from(row[section]));
            let (re, im) = (omega.cos() + sine, omega.sin());
            samples.push((cosine / re.hypot(im), phase - im.atan2(re)));
            phase -= self.allpass_lag(section, omega);
            samples.extend([(1.0, phase - omega), (1.0, phase - 2.0 * omega)]);
            phase -= 2.0 * omega;
        }
        (samples, pickups)
    }
}
