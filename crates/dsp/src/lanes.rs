//! The SIMD level, and the vector types and helpers that kernels share. Kernels import all of it.

use fearless_simd::Level;
pub use fearless_simd::{Fallback, f32x4, f32x8, f64x2, i32x8, mask32x8, prelude::*, u32x8};
use std::mem::MaybeUninit;

pub const LANES: usize = 8;

/// The instructions that the inner loops run on.
#[derive(Clone, Copy, Debug)]
pub enum SimdLevel {
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    #[cfg(target_feature = "simd128")]
    Wasm(fearless_simd::WasmSimd128),
    Portable,
}

impl SimdLevel {
    /// The fastest level that this CPU can run.
    pub fn detect() -> Self {
        Self::at(Level::new())
    }

    /// The level of `simd`. Dispatching on it again keeps a large kernel from being inlined into each caller.
    #[inline(always)]
    pub fn of<S: Simd>(simd: S) -> Self {
        if matches!(simd.level(), Level::Fallback(_)) { Self::Portable } else { Self::at(simd.level()) }
    }

    #[inline(always)]
    #[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(unused_variables))]
    fn at(level: Level) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = level.as_avx2() {
            return Self::Avx2(avx2);
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(neon) = level.as_neon() {
            return Self::Neon(neon);
        }
        #[cfg(target_feature = "simd128")]
        if let Some(wasm) = level.as_wasm_simd128() {
            return Self::Wasm(wasm);
        }
        Self::Portable
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            #[cfg(target_feature = "simd128")]
            Self::Wasm(_) => "simd128",
            Self::Portable => "portable",
        }
    }
}

/// Evaluates `$body` compiled for `$simd_level`, with `$simd` bound to its token. Whatever the body calls must
/// be `#[inline(always)]` to be compiled for those instructions too.
#[macro_export]
macro_rules! with_simd {
    ($simd_level:expr, $simd:ident => $body:expr) => {
        match $simd_level {
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::SimdLevel::Avx2($simd) => $crate::lanes::Simd::vectorize(
                $simd,
                #[inline(always)]
                || {
                    $crate::lanes::align_stack();
                    $body
                },
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::lanes::SimdLevel::Neon($simd) => $crate::lanes::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_feature = "simd128")]
            $crate::lanes::SimdLevel::Wasm($simd) => $body,
            $crate::lanes::SimdLevel::Portable => {
                let $simd = $crate::lanes::Fallback::new();
                $body
            }
        }
    };
}

/// Aligns the caller's stack frame for AVX. The compiler does not do so for spilled registers alone, and one that
/// spans two cache lines is slow to load again.
#[inline(always)]
pub fn align_stack() {
    std::hint::black_box(&mut MaybeUninit::<AlignedRow>::uninit());
}

/// A value for each lane, in memory.
pub type Row = [f32; LANES];

/// A [`Row`] that never spans two cache lines, for use where the enclosing type cannot ensure that.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct AlignedRow(pub Row);

impl AlignedRow {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x8<S> {
        load(simd, &self.0)
    }
}

impl<S: Simd> From<f32x8<S>> for AlignedRow {
    #[inline(always)]
    fn from(values: f32x8<S>) -> Self {
        Self(values.to_array())
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, row: &Row) -> f32x8<S> {
    f32x8::load_array_ref(simd, row)
}

#[inline(always)]
pub fn load_rows<S: Simd, const COUNT: usize>(simd: S, rows: &[Row; COUNT]) -> [f32x8<S>; COUNT] {
    let mut vectors = [f32x8::splat(simd, 0.0); COUNT];
    for (vector, row) in vectors.iter_mut().zip(rows) {
        *vector = load(simd, row);
    }
    vectors
}

#[inline(always)]
pub fn store_rows<S: Simd, const COUNT: usize>(vectors: [f32x8<S>; COUNT], rows: &mut [Row; COUNT]) {
    for (vector, row) in vectors.iter().zip(rows) {
        vector.store_array(row);
    }
}

/// `a * b + c`, in one instruction where the SIMD level has one. Elsewhere `mul_add` would be a slow call.
#[inline(always)]
pub fn fused<S: Simd>(simd: S, a: f32, b: f32, c: f32) -> f32 {
    let is_slow = cfg!(target_family = "wasm") || matches!(simd.level(), Level::Fallback(_));
    if is_slow { a * b + c } else { a.mul_add(b, c) }
}

/// Adds `samples` times `gain` to `sums`, in whole vectors. The compiler often misses that in a short loop.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, sums: &mut [f32], samples: &[f32], gain: f32) {
    let gain = f32x8::splat(simd, gain);
    let (sums, samples) = (sums.as_chunks_mut().0, samples.as_chunks().0);
    for tile in 0..sums.len().min(samples.len()) {
        load(simd, &samples[tile]).mul_add(gain, load(simd, &sums[tile])).store_array(&mut sums[tile]);
    }
}

/// Joins the same four samples of two slices.
#[inline(always)]
pub fn join<S: Simd>(simd: S, low: &[f32], high: &[f32], quad: usize) -> f32x8<S> {
    let [low, high] = [&low[4 * quad..][..4], &high[4 * quad..][..4]];
    f32x4::from_slice(simd, low).combine(f32x4::from_slice(simd, high))
}

/// Turns four rows into four columns, in each half of the vectors.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub fn transpose_halves<S: Simd>(simd: S, [a, b, c, d]: [f32x8<S>; 4]) -> [f32x8<S>; 4] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        let [a, b, c, d] = avx2::transpose_halves(avx2, [a.into(), b.into(), c.into(), d.into()]);
        return [a.simd_into(simd), b.simd_into(simd), c.simd_into(simd), d.simd_into(simd)];
    }
    let (a, b, c, d) = (a.split(), b.split(), c.split(), d.split());
    let (low, high) = (transpose_quarter(a.0, b.0, c.0, d.0), transpose_quarter(a.1, b.1, c.1, d.1));
    [low[0].combine(high[0]), low[1].combine(high[1]), low[2].combine(high[2]), low[3].combine(high[3])]
}

/// Turns eight rows into eight columns.
#[inline(always)]
pub fn transpose<S: Simd>(simd: S, rows: [f32x8<S>; LANES]) -> [f32x8<S>; LANES] {
    let [a, b, c, d, e, f, g, h] = rows;
    let (top, low) = (transpose_halves(simd, [a, b, c, d]), transpose_halves(simd, [e, f, g, h]));
    let mut columns = rows;
    for index in 0..4 {
        let (top, low) = (top[index].split(), low[index].split());
        (columns[index], columns[index + 4]) = (top.0.combine(low.0), top.1.combine(low.1));
    }
    columns
}

/// The sum of each row, in that row's lane.
#[inline(always)]
pub fn sum_each<S: Simd>(simd: S, rows: [f32x8<S>; LANES]) -> f32x8<S> {
    let [a, b, c, d, e, f, g, h] = transpose(simd, rows);
    ((a + b) + (c + d)) + ((e + f) + (g + h))
}

#[inline(always)]
fn transpose_quarter<S: Simd>(a: f32x4<S>, b: f32x4<S>, c: f32x4<S>, d: f32x4<S>) -> [f32x4<S>; 4] {
    let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
    [ac_low.zip_low(bd_low), ac_low.zip_high(bd_low), ac_high.zip_low(bd_high), ac_high.zip_high(bd_high)]
}

/// The portable shuffles cross the halves of a register, which takes twice the instructions.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    fearless_simd::kernel!(
        #[inline]
        pub fn transpose_halves(avx2: Avx2, rows: [__m256; 4]) -> [__m256; 4] {
            let [a, b, c, d] = rows;
            let (ab_low, ab_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let (cd_low, cd_high) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
            [
                _mm256_shuffle_ps::<0x44>(ab_low, cd_low),
                _mm256_shuffle_ps::<0xEE>(ab_low, cd_low),
                _mm256_shuffle_ps::<0x44>(ab_high, cd_high),
                _mm256_shuffle_ps::<0xEE>(ab_high, cd_high),
            ]
        }
    );
}
