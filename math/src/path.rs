//! An edge's history, as the life models learn from it, and what they all say of an edge.

use crate::FitError;

/// One observation of a training edge.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub age: f64,
    pub wear_um: Option<f64>,
    /// From an estimator that never saw this edge.
    pub estimate_um: Option<f64>,
}

/// How long an edge was seen to last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lifetime {
    pub age: f64,
    /// False if it was removed earlier, so that its life is censored.
    pub failed: bool,
}

/// An edge's ages with measured wear.
pub fn measured(rows: &[Row]) -> Vec<(f64, f64)> {
    rows.iter().filter_map(|row| Some((row.age, row.wear_um?))).collect()
}

/// The age at which a path first reaches a level, between the points on either side.
pub fn crossing(points: &[(f64, f64)], level: f64) -> Option<f64> {
    let after = points.iter().position(|(_, value)| *value >= level)?;
    let ((from, low), (to, high)) = (points[after.saturating_sub(1)], points[after]);
    Some(if after == 0 { to } else { from + (to - from) * (level - low) / (high - low) })
}

/// A path's value at an age, held level beyond its ends.
pub fn interpolate(points: &[(f64, f64)], age: f64) -> Option<f64> {
    let after = points.partition_point(|(then, _)| *then <= age);
    match (points.get(after.wrapping_sub(1)), points.get(after)) {
        (Some((from, low)), Some((to, high))) => Some(low + (high - low) * (age - from) / (to - from)),
        (before, after) => before.or(after).map(|(_, value)| *value),
    }
}

impl Lifetime {
    /// `None` if the edge was never measured at an age above 0 while under the limit or on reaching it.
    pub fn of(rows: &[Row], limit_um: f64) -> Option<Self> {
        let points = measured(rows);
        let failed = crossing(&points, limit_um);
        Some(Self { age: failed.or(Some(points.last()?.0))?, failed: failed.is_some() })
            .filter(|life| life.age > 0.0)
    }
}

/// Refuses lives of which fewer than `least` ended in failure.
pub fn require_failures(lives: impl IntoIterator<Item = Lifetime>, least: usize) -> Result<(), FitError> {
    match lives.into_iter().filter(|life| life.failed).count() {
        failures if failures >= least => Ok(()),
        failures => Err(FitError(format!(
            "{} reached the end of life, and this model needs {least}; run more edges to the wear limit, or use a \
             model of the wear itself (`wiener`, `gamma`)",
            ["no edge", "only one edge"].get(failures).unwrap_or(&"too few edges")
        ))),
    }
}

/// Adds a point to a path that keeps an even spread of its whole past in bounded memory.
pub fn remember(points: &mut Vec<(f64, f64)>, (age, value): (f64, f64)) {
    const KEPT: usize = 64;
    let age = points.last().map_or(age, |(last, _)| age.max(*last));
    points.push((age, value));
    if points.len() > KEPT {
        // The point whose neighbours are closest together is missed least.
        let gaps = points.array_windows().map(|[(before, _), _, (after, _)]| after - before);
        let closest = gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index);
        points.remove(closest + 1);
    }
}

/// What is known of an edge at one age.
#[derive(Debug, Clone)]
pub struct Assessment {
    pub wear_um: f64,
    pub wear_sd_um: f64,
    /// The chance that the limit is already passed.
    pub worn: f64,
    pub life: Life,
}

/// Remaining life, given that the edge has not yet passed its limit.
#[derive(Debug, Clone)]
pub struct Life {
    /// Ages from now, in order, each with the chance of having worn out by then.
    points: Vec<(f64, f64)>,
}

impl Life {
    /// From ages with weights.
    pub(crate) fn pool(mut points: Vec<(f64, f64)>) -> Self {
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut before) = (points.iter().map(|(_, weight)| weight).sum::<f64>(), 0.0);
        for (_, weight) in &mut points {
            (*weight, before) = ((before + 0.5 * *weight) / total, before + *weight);
        }
        Self { points }
    }

    /// The age from now by which `share` of such edges are worn.
    pub fn quantile(&self, share: f64) -> f64 {
        let passed = self.points.partition_point(|(_, chance)| *chance < share);
        match (self.points.get(passed.wrapping_sub(1)), self.points.get(passed)) {
            (Some((from, low)), Some((to, high))) => from + (to - from) * (share - low) / (high - low),
            (Some((age, _)), None) | (None, Some((age, _))) => *age,
            (None, None) => 0.0,
        }
    }
}
