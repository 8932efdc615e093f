//! What the life models share.

use std::hash::Hasher;

use flank_plugin_api::{Error, Forecast, Host, Message, Result, Setup, TrainingEdge, known};

/// A fit warns if no edge was worn to this share of the limit.
const NEAR_THE_LIMIT: f64 = 0.8;

/// Where an observation holds the wear estimate, if the stage has an input.
#[derive(Clone, Copy)]
pub struct Estimate(Option<usize>);

impl Estimate {
    pub fn find(setup: &Setup) -> Result<Self> {
        let wrong = |fault: String| Error::setting("inputs", format!("{fault}; link one wear estimator"));
        match &setup.inputs[..] {
            [] | [_] => Ok(Self(None)),
            [input, _conditions] => match input.fields.iter().position(|field| field.name == "wear_um") {
                Some(field) => Ok(Self(Some(input.fields[..field].iter().map(|field| field.len).sum()))),
                None => Err(wrong(format!("its input `{}` has no field `wear_um`", input.name))),
            },
            _ => Err(wrong("it has several inputs".to_owned())),
        }
    }

    pub fn read(self, observation: &Message) -> Option<f64> {
        known(*observation.values.get(self.0?)?)
    }
}

/// Emits a forecast. `basis` says what it rests on if no signal bears on it.
pub fn emit(forecast: &mut Forecast, basis: Option<&str>, host: &mut Host) {
    forecast.age_only = basis.is_some();
    let text = basis.unwrap_or_default();
    host.emit(0, &Message { text, values: forecast.values().as_ref(), ..Message::default() });
}

/// Warns if the end of life lies far beyond what was measured.
pub fn check_reach(edges: &[TrainingEdge], limit_um: f64, host: &mut Host) {
    let most_um = edges.iter().flat_map(|edge| edge.wear_um).fold(0.0, |most, wear_um| wear_um.max(most));
    if most_um < NEAR_THE_LIMIT * limit_um {
        host.warn(&format!(
            "no edge wore past {most_um:.0} µm, so its way to the limit of {limit_um} µm is extrapolated; run some \
             edges longer"
        ));
    }
}

/// Tells one fitted model from another, so that state saved under the one is not misread under the other.
pub fn fingerprint(model: &impl std::fmt::Debug) -> u64 {
    let mut hasher = std::hash::DefaultHasher::new();
    hasher.write(format!("{model:?}").as_bytes());
    hasher.finish()
}
