//! What the life models share.

use std::hash::Hasher;

use flank_math::path::{Assessment, Row};
use flank_plugin_api::{
    Error, Flags, Forecast, Host, Kind, Message, Port, Result, Setup, TrainingEdge, Versioned, known,
};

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

    /// Each edge's ages, measured wear and estimates.
    pub fn rows(self, edges: &[TrainingEdge]) -> Vec<Vec<Row>> {
        let row = |(observation, wear_um): (&Message, &f64)| {
            Some(Row { age: observation.age?, wear_um: known(*wear_um), estimate_um: self.read(observation) })
        };
        edges
            .iter()
            .map(|edge| edge.observations.iter().zip(edge.wear_um).filter_map(row).collect())
            .collect()
    }
}

/// Why a forecast rests on age alone.
pub const NO_MODEL: &str = "no fitted model";
pub const NO_ESTIMATE: &str = "no wear estimate";
pub const NO_READING: &str =
    "no wear estimate follows the measured wear of edges left out, so it goes by age alone";

pub fn declare(host: &mut Host) {
    host.declare_output(&Port::fixed("forecast", Kind::Forecast));
}

/// Emits a forecast. `basis` says what it rests on if no signal bears on it.
pub fn emit(mut forecast: Forecast, basis: Option<&str>, host: &mut Host) -> Result<()> {
    forecast.age_only = basis.is_some();
    let text = basis.unwrap_or_default();
    host.emit(0, &Message { text, values: forecast.values().as_ref(), ..Message::default() });
    Ok(())
}

pub fn forecast(assessment: &Assessment) -> Forecast {
    let mut forecast = Forecast::default();
    (forecast.wear_um, forecast.wear_sd_um) = (known(assessment.wear_um), known(assessment.wear_sd_um));
    forecast.worn = assessment.worn;
    forecast.set_life(|share| assessment.life.quantile(share));
    forecast
}

/// The stage's fitted model, if it has one, refused unless it `is_sound`.
pub fn model<T: Versioned>(setup: &Setup, is_sound: impl FnOnce(&T) -> bool) -> Result<Option<T>> {
    match setup.model()? {
        Some(model) if !is_sound(&model) => Err(Error::bad_input("the model is damaged; fit it again")),
        model => Ok(model),
    }
}

pub fn age_is_known(observation: &Message) -> bool {
    !observation.flags.contains(Flags::AGE_UNKNOWN)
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

/// Gives stored types their first format version.
macro_rules! first_version {
    ($($stored:ty),+) => {
        $(impl flank_plugin_api::Versioned for $stored {
            const VERSION: u32 = 1;
        })+
    };
}
pub(crate) use first_version;

/// For a plugin that has none.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NoSettings {}
