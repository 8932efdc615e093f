//! Statistics of the one-sided power spectrum, without its DC and Nyquist bins.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::num_complex::Complex;
use realfft::{RealFftPlanner, RealToComplex};

pub const NAMES: [&str; 8] = [
    "spectrum_power",
    "frequency_centroid",
    "frequency_variance",
    "frequency_mean_square",
    "spectrum_mean",
    "spectrum_variance",
    "spectrum_skewness",
    "spectrum_kurtosis",
];

pub struct Spectrum {
    bin_hz: f64,
    /// A periodic Hann window, scaled so that the power spectrum sums to the variance.
    taper: Vec<f64>,
    transform: Arc<dyn RealToComplex<f64>>,
    tapered: Vec<f64>,
    bins: Vec<Complex<f64>>,
    scratch: Vec<Complex<f64>>,
}

impl Spectrum {
    pub fn new(length: usize, rate_hz: f64) -> Self {
        let hann = (0..length).map(|n| 0.5 - 0.5 * (TAU * n as f64 / length as f64).cos());
        let scale = (2.0 / (length as f64 * hann.clone().map(|w| w * w).sum::<f64>())).sqrt();
        let transform = RealFftPlanner::new().plan_fft_forward(length);
        Self {
            bin_hz: rate_hz / length as f64,
            taper: hann.map(|w| w * scale).collect(),
            tapered: transform.make_input_vec(),
            bins: transform.make_output_vec(),
            scratch: transform.make_scratch_vec(),
            transform,
        }
    }

    pub fn features(&mut self, centred: &[f64]) -> [f64; NAMES.len()] {
        for ((tapered, sample), weight) in self.tapered.iter_mut().zip(centred).zip(&self.taper) {
            *tapered = sample * weight;
        }
        if self.transform.process_with_scratch(&mut self.tapered, &mut self.bins, &mut self.scratch).is_err()
        {
            return [f64::NAN; NAMES.len()];
        }
        let bins = &self.bins[1..centred.len().div_ceil(2)];
        let powers = || bins.iter().zip(1_u32..).map(|(bin, k)| (bin.norm_sqr(), f64::from(k) * self.bin_hz));

        let (total, moment) =
            powers().fold((0.0, 0.0), |(sum, moment), (power, hz)| (sum + power, moment + power * hz));
        let count = bins.len() as f64;
        let (mean, centroid) = (total / count, moment / total);
        let (mut width, mut second, mut third, mut fourth) = (0.0, 0.0, 0.0, 0.0);
        for (power, hz) in powers() {
            let deviation = power / mean - 1.0;
            width += power * (hz - centroid).powi(2);
            second += deviation.powi(2);
            third += deviation.powi(3);
            fourth += deviation.powi(4);
        }
        let spread = second / (count - 1.0);
        [
            total,
            centroid,
            width / total,
            width / total + centroid * centroid,
            mean,
            spread * mean * mean,
            third / count / spread.powf(1.5),
            fourth / count / spread.powi(2),
        ]
    }
}
