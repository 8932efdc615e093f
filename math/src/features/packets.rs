//! The share of energy in each band of a db10 wavelet-packet tree with periodic extension, and its entropy.
//!
//! The transform is orthogonal, so a band's coefficients hold the energy of its reconstruction.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::vectors::{Aligned, sums};

/// Daubechies' pair of 20-tap filters, factored into ten rotations with a delay after each (a paraunitary lattice), which
/// takes half the arithmetic. These are the rotations' tangents. The gain that this leaves out cancels in the shares.
const TANGENTS: [f64; 10] = [
    7.055732716417224,
    -2.2381440048963905,
    1.2063222708278143,
    -0.7172625003264426,
    0.41615225892721125,
    -0.2157216293857113,
    0.09103253015482796,
    -0.02806620649005272,
    0.005464316860480698,
    -0.0004973443606301636,
];
const LANES: usize = 8;
/// Each rotation waits for the one before, so this many vectors go through the lattice side by side.
const VECTORS: usize = 4;
/// The outputs of each half that they give. The first such step only fills the lattice.
const STEP: usize = LANES * VECTORS;

pub struct Packets {
    levels: u32,
    /// The next level's bands, side by side.
    spare: Aligned,
}

impl Packets {
    pub fn new(length: usize, levels: u32) -> Self {
        Self { levels, spare: Aligned::new(length >> levels << levels) }
    }

    pub fn bands(&self) -> usize {
        1 << self.levels
    }

    /// The window is used up.
    #[inline(always)]
    pub fn features<S: Simd>(&mut self, simd: S, centred: &mut [f64], out: &mut Vec<f64>) {
        let (start, width) = (out.len(), centred.len() >> self.levels);
        if width == 0 {
            return out.resize(start + self.bands() + 1, f64::NAN);
        }
        let (mut bands, mut next) = (&mut centred[..width << self.levels], self.spare.values());
        for length in (1..=self.levels).rev().map(|left| width << left) {
            for (band, halves) in bands.chunks_exact(length).zip(next.chunks_exact_mut(length)) {
                split(simd, band, halves);
            }
            std::mem::swap(&mut bands, &mut next);
        }
        // Each high-pass step mirrors its band, so frequency order is the Gray code of tree order.
        for band in 0..1 << self.levels {
            out.extend(sums::<S, S::f64s, _>(
                simd,
                &bands[(band ^ (band >> 1)) * width..][..width],
                #[inline(always)]
                |_, x| [x * x],
            ));
        }
        let total: f64 = out[start..].iter().sum();
        let mut entropy = 0.0;
        for share in &mut out[start..] {
            *share /= total;
            entropy -= if *share == 0.0 { 0.0 } else { *share * share.ln() };
        }
        out.push(entropy);
    }
}

/// Writes a band's low half, and then its high half.
#[inline(always)]
fn split<S: Simd>(simd: S, band: &[f64], halves: &mut [f64]) {
    let (length, (lows, highs)) = (band.len(), halves.split_at_mut(band.len() / 2));
    // As in PyWavelets, output i rests on the samples from 2i − 9 to 2i + 10.
    let mut source = (9 + 2 * STEP * (length - 1)) % length;
    let (zero, mut wrapped) = (f64x8::splat(simd, 0.0), [0.0; 2 * STEP]);
    let mut delayed = [zero; TANGENTS.len()];
    for step in 0..1 + lows.len().div_ceil(STEP) {
        let samples = match band[source..].first_chunk() {
            Some(samples) => samples,
            None => wrap(band, source, &mut wrapped),
        };
        let (mut low, mut high) = ([zero; VECTORS], [zero; VECTORS]);
        for (vector, pairs) in samples.chunks_exact(2 * LANES).enumerate() {
            (low[vector], high[vector]) = f64x8::from_slice(simd, &pairs[..LANES])
                .deinterleave(f64x8::from_slice(simd, &pairs[LANES..]));
        }
        // Written out, since the compiler leaves so long a loop rolled, and with it the delays in memory.
        macro_rules! rotate {
            ($($stage:literal)+) => {$(
                for (low, high) in low.iter_mut().zip(&mut high) {
                    let late = if $stage == 0 { *low } else { std::mem::replace(&mut delayed[$stage], *low).slide::<{ LANES - 1 }>(*low) };
                    (*low, *high) = (high.mul_add(TANGENTS[$stage], late), late.mul_add(-TANGENTS[$stage], *high));
                }
            )+};
        }
        rotate!(0 1 2 3 4 5 6 7 8 9);
        source += 2 * STEP;
        if source >= length {
            source %= length;
        }
        if step > 0 {
            store(low, &mut lows[(step - 1) * STEP..]);
            store(high, &mut highs[(step - 1) * STEP..]);
        }
    }
}

/// Fills `samples` from a place in the band on, going round at its end.
fn wrap<'a, const N: usize>(band: &[f64], mut source: usize, samples: &'a mut [f64; N]) -> &'a [f64; N] {
    let mut filled = 0;
    while filled < N {
        let count = (band.len() - source).min(N - filled);
        samples[filled..][..count].copy_from_slice(&band[source..][..count]);
        (filled, source) = (filled + count, 0);
    }
    samples
}

/// Stores as many values as there is room for.
#[inline(always)]
fn store<S: Simd>(vectors: [f64x8<S>; VECTORS], out: &mut [f64]) {
    if let Some(whole) = out.first_chunk_mut::<STEP>() {
        for (vector, values) in vectors.into_iter().zip(whole.chunks_exact_mut(LANES)) {
            vector.store_slice(values);
        }
    } else {
        out.iter_mut()
            .zip(vectors.into_iter().flat_map(|vector| vector.to_array()))
            .for_each(|(to, from)| *to = from);
    }
}
