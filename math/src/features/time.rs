//! Statistics of the samples themselves.

pub const NAMES: [&str; 16] = [
    "mean",
    "std",
    "variance",
    "peak",
    "peak_to_peak",
    "rms",
    "skewness",
    "kurtosis",
    "kurtosis_factor",
    "mean_abs",
    "shape_factor",
    "crest_factor",
    "impulse_factor",
    "margin_factor",
    "skewness_factor",
    "bias_factor",
];

pub fn features(window: &[f64], mean: f64) -> [f64; NAMES.len()] {
    let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
    let mut sums = [0.0; 5];
    for &sample in window {
        let centred = sample - mean;
        let square = centred * centred;
        let terms = [square, square * centred, square * square, sample.abs(), sample.abs().sqrt()];
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += term;
        }
        (lowest, highest) = (lowest.min(sample), highest.max(sample));
    }
    let [variance, third, fourth, mean_abs, mean_root] = sums.map(|sum| sum / window.len() as f64);

    // Moments about zero follow from the central ones; the other way round would cancel.
    let square = mean * mean;
    let rms = (variance + square).sqrt();
    let raw_third = third + mean * (3.0 * variance + square);
    let raw_fourth = fourth + 4.0 * mean * third + square * (6.0 * variance + square);
    let peak = highest.max(-lowest);
    [
        mean,
        variance.sqrt(),
        variance,
        peak,
        highest - lowest,
        rms,
        third / variance.powf(1.5),
        fourth / variance.powi(2),
        raw_fourth / rms.powi(4),
        mean_abs,
        rms / mean_abs,
        peak / rms,
        peak / mean_abs,
        peak / mean_root.powi(2),
        raw_third / rms.powi(3),
        mean / rms,
    ]
}
