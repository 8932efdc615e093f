//! The share of energy in each band of a db10 wavelet-packet tree with periodic extension, and its entropy.
//!
//! The transform is orthogonal, so a band's coefficients hold the energy of its reconstruction.

const TAPS: usize = 20;

/// Daubechies' scaling filter with ten vanishing moments.
const SCALING: [f64; TAPS] = [
    0.026670057900555554,
    0.1881768000776915,
    0.5272011889317256,
    0.6884590394536035,
    0.2811723436605775,
    -0.24984642432731538,
    -0.19594627437737705,
    0.12736934033579325,
    0.09305736460357235,
    -0.07139414716639708,
    -0.029457536821875813,
    0.033212674059341,
    0.0036065535669561697,
    -0.010733175483330575,
    0.001395351747052901,
    0.001992405295185056,
    -0.0006858566949597116,
    -0.00011646685512928545,
    9.358867032006959e-05,
    -1.3264202894521244e-05,
];

pub struct Packets {
    levels: u32,
    /// The bands of one level, side by side.
    bands: Vec<f64>,
    /// The even and the odd samples of one band, extended periodically.
    phases: [Vec<f64>; 2],
}

impl Packets {
    pub fn new(length: usize, levels: u32) -> Self {
        let phase = vec![0.0; length / 2 + TAPS / 2];
        Self { levels, bands: vec![0.0; length >> levels << levels], phases: [phase.clone(), phase] }
    }

    pub fn bands(&self) -> usize {
        1 << self.levels
    }

    pub fn features(&mut self, centred: &[f64], out: &mut Vec<f64>) {
        let length = self.bands.len();
        self.bands.copy_from_slice(&centred[..length]);
        for level in 0..self.levels {
            for band in self.bands.chunks_exact_mut(length >> level) {
                split(band, &mut self.phases);
            }
        }

        // Each high-pass step mirrors its band, so frequency order is the Gray code of tree order.
        let (start, width) = (out.len(), length >> self.levels);
        let energy = |band: usize| self.bands[band * width..][..width].iter().map(|c| c * c).sum::<f64>();
        out.extend((0..self.bands()).map(|band| energy(band ^ (band >> 1))));
        let total: f64 = out[start..].iter().sum();
        let mut entropy = 0.0;
        for share in &mut out[start..] {
            *share /= total;
            entropy -= if *share == 0.0 { 0.0 } else { *share * share.ln() };
        }
        out.push(entropy);
    }
}

/// Replaces a band with its low half, then its high half.
fn split(band: &mut [f64], [even, odd]: &mut [Vec<f64>; 2]) {
    let (length, half) = (band.len(), band.len() / 2);
    // Output i is centred on sample 2i, as in PyWavelets: its taps start 9 samples earlier.
    let mut source = (TAPS * length - (TAPS / 2 - 1)) % length;
    let mut next = || {
        let sample = band[source];
        source = if source + 1 == length { 0 } else { source + 1 };
        sample
    };
    for (even, odd) in even.iter_mut().zip(odd.iter_mut()).take(half + TAPS / 2) {
        (*even, *odd) = (next(), next());
    }

    let (low, high) = band.split_at_mut(half);
    let inputs = even.windows(TAPS / 2).zip(odd.windows(TAPS / 2));
    for ((low, high), (even, odd)) in low.iter_mut().zip(high).zip(inputs) {
        (*low, *high) = (0.0, 0.0);
        for tap in 0..TAPS / 2 {
            *low += SCALING[2 * tap] * even[tap] + SCALING[2 * tap + 1] * odd[tap];
            *high += SCALING[TAPS - 1 - 2 * tap] * even[tap] - SCALING[TAPS - 2 - 2 * tap] * odd[tap];
        }
    }
}
