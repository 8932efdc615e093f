//! Time, spectrum and wavelet-packet features of one channel's window.

mod packets;
mod spectrum;
mod time;

use packets::Packets;
use spectrum::Spectrum;

/// The most wavelet-packet levels, which give 1,024 bands.
pub const MAX_LEVELS: u32 = 10;

/// The shortest window for which every feature is defined.
pub fn shortest_window(levels: u32) -> usize {
    (1 << levels).max(8)
}

/// The features' names, in the order in which [`Extractor::extract`] gives them.
pub fn names(levels: u32) -> Vec<String> {
    let fixed = time::NAMES.iter().chain(&spectrum::NAMES).map(|name| (*name).to_owned());
    let bands = (1..=1 << levels).map(|band| format!("band_{band}"));
    fixed.chain(bands).chain(["band_entropy".to_owned()]).collect()
}

/// Computes the features of windows of one length, and allocates only when it is made.
pub struct Extractor {
    centred: Vec<f64>,
    spectrum: Spectrum,
    packets: Packets,
}

impl Extractor {
    /// `None` if there are more than [`MAX_LEVELS`], or `length` is under [`shortest_window`].
    pub fn new(length: usize, rate_hz: f64, levels: u32) -> Option<Self> {
        (levels <= MAX_LEVELS && length >= shortest_window(levels)).then(|| Self {
            centred: vec![0.0; length],
            spectrum: Spectrum::new(length, rate_hz),
            packets: Packets::new(length, levels),
        })
    }

    /// Appends the features to `out`. One that is undefined, such as a constant's skewness, is NaN; all
    /// are if a sample is unknown or the window has another length.
    pub fn extract(&mut self, window: &[f64], out: &mut Vec<f64>) {
        let start = out.len();
        // Summing differences keeps a constant's mean exact, and a small signal on a large offset precise.
        let first = window.first().copied().unwrap_or(f64::NAN);
        let mean = first + window.iter().map(|sample| sample - first).sum::<f64>() / window.len() as f64;
        if !mean.is_finite() || window.len() != self.centred.len() {
            out.resize(
                start + time::NAMES.len() + spectrum::NAMES.len() + self.packets.bands() + 1,
                f64::NAN,
            );
            return;
        }
        for (centred, sample) in self.centred.iter_mut().zip(window) {
            *centred = sample - mean;
        }
        out.extend(time::features(window, mean));
        out.extend(self.spectrum.features(&self.centred));
        self.packets.features(&self.centred, out);
        for feature in out[start..].iter_mut().filter(|feature| feature.is_infinite()) {
            *feature = f64::NAN;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::f64::consts::{SQRT_2, TAU};

    use super::*;

    fn features(window: &[f64], levels: u32) -> HashMap<String, f64> {
        let mut values = Vec::new();
        Extractor::new(window.len(), 1024.0, levels).unwrap().extract(window, &mut values);
        assert_eq!(values.len(), names(levels).len());
        names(levels).into_iter().zip(values).collect()
    }

    fn tone(hz: f64, offset: f64) -> Vec<f64> {
        (0..1024).map(|n| offset + 2.0 * (TAU * hz * f64::from(n) / 1024.0).sin()).collect()
    }

    #[test]
    fn a_tone_has_its_textbook_features_whatever_its_offset() {
        for offset in [0.0, 1e7] {
            let found = features(&tone(101.0, offset), 3);
            let expected =
                [("std", SQRT_2), ("kurtosis", 1.5), ("spectrum_power", 2.0), ("frequency_centroid", 101.0)];
            for (name, value) in expected {
                assert!((found[name] / value - 1.0).abs() < 1e-6, "{name} is {}", found[name]);
            }
        }
    }

    #[test]
    fn bands_are_in_order_of_frequency() {
        for band in 1..=8 {
            let found = features(&tone(f64::from(band) * 64.0 - 32.0, 0.0), 3);
            assert!(found[&format!("band_{band}")] > 0.75, "band {band}");
        }
    }

    #[test]
    fn what_cannot_be_computed_is_unknown() {
        let constant = features(&[0.1; 100], 2);
        assert_eq!((constant["mean"], constant["std"]), (0.1, 0.0));
        assert!(
            ["skewness", "frequency_centroid", "band_1", "band_entropy"]
                .iter()
                .all(|f| constant[*f].is_nan())
        );

        let mut window = tone(50.0, 0.0);
        window[7] = f64::NAN;
        assert!(features(&window, 2).values().all(|value| value.is_nan()));
        window[7] = 1e200;
        assert!(features(&window, 2).values().all(|value| !value.is_infinite()));
    }
}
