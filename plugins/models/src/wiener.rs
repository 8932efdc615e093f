use flank_math::wiener::{self, Row, Tracker};
use flank_plugin_api::{
    Error, Flags, Forecast, Host, Kind, Message, Port, Result, Role, Saved, Setup, Stage, TrainingEdge,
    Versioned, known,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::life::{self, Estimate};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {}

#[derive(Serialize, Deserialize)]
struct Model {
    /// Taken once, by the fit.
    fingerprint: u64,
    process: wiener::Model,
}

impl Versioned for Model {
    const VERSION: u32 = 1;
}

#[derive(Serialize, Deserialize)]
struct State {
    /// Of the model that the tracker runs under.
    fingerprint: u64,
    tracker: Tracker,
}

impl Versioned for State {
    const VERSION: u32 = 1;
}

pub struct Wiener {
    estimate: Estimate,
    limit_um: f64,
    model: Option<Model>,
    state: Option<State>,
}

impl Stage for Wiener {
    const NAME: &str = "wiener";
    const SUMMARY: &str = "Remaining life from a three-stage Wiener wear process, updated online";
    const ROLE: Role = Role::Model;
    const ACCEPTS: &[Kind] = &[Kind::Record];
    const LEARNS: bool = true;
    type Settings = Settings;

    fn create(_settings: Settings, setup: &Setup, host: &mut Host) -> Result<Self> {
        host.declare_output(&Port::fixed("forecast", Kind::Forecast));
        let model: Option<Model> = setup.model()?;
        if model.as_ref().is_some_and(|model| !model.process.is_sound()) {
            return Err(Error::bad_input("the model is damaged; fit it again"));
        }
        Ok(Self { estimate: Estimate::find(setup)?, limit_um: setup.cell.wear_limit_um, model, state: None })
    }

    fn push(&mut self, _input: usize, observation: &Message, host: &mut Host) -> Result<()> {
        let mut forecast = Forecast::default();
        let Some((Model { fingerprint, process }, age)) = self.model.as_ref().zip(observation.age) else {
            life::emit(&mut forecast, Some("no fitted model"), host);
            return Ok(());
        };
        let State { tracker, .. } = self.state.get_or_insert_with(|| {
            let age_known = !observation.flags.contains(Flags::AGE_UNKNOWN);
            State { fingerprint: *fingerprint, tracker: Tracker::new(process, self.limit_um, age_known) }
        });
        let estimate_um = self.estimate.read(observation).filter(|_| process.reading.is_some());
        if let Some(estimate_um) = estimate_um {
            tracker.observe(process, age, estimate_um);
        }
        let assessment = tracker.assess(process, age, self.limit_um);
        (forecast.wear_um, forecast.wear_sd_um) = (Some(assessment.wear_um), Some(assessment.wear_sd_um));
        forecast.worn = assessment.worn;
        forecast.set_life(|share| assessment.life.quantile(share));
        life::emit(&mut forecast, estimate_um.is_none().then_some("no wear estimate"), host);
        Ok(())
    }

    fn save(&self, host: &mut Host) -> Result<()> {
        self.state.as_ref().map_or(Ok(()), |state| host.store(state).map(drop))
    }

    fn restore(&mut self, saved: Saved, _host: &mut Host) -> Result<()> {
        let state = self.state.insert(saved.read()?);
        if let Some(model) = self.model.as_ref().filter(|model| model.fingerprint != state.fingerprint) {
            let tracker = state.tracker.refitted(&model.process, self.limit_um);
            *state = State { fingerprint: model.fingerprint, tracker };
        }
        Ok(())
    }

    fn fit(_settings: Settings, setup: &Setup, edges: &[TrainingEdge], host: &mut Host) -> Result<()> {
        let (estimate, limit_um) = (Estimate::find(setup)?, setup.cell.wear_limit_um);
        let row = |(observation, wear_um): (&Message, &f64)| {
            Some(Row {
                age: observation.age?,
                wear_um: known(*wear_um),
                estimate_um: estimate.read(observation),
            })
        };
        let rows = |edge: &TrainingEdge| edge.observations.iter().zip(edge.wear_um).filter_map(row).collect();
        let process =
            wiener::fit(&edges.iter().map(rows).collect::<Vec<_>>(), limit_um).map_err(Error::bad_input)?;

        life::check_reach(edges, limit_um, host);
        if process.reading.is_none() {
            host.warn(
                "no wear estimate follows the measured wear of edges left out, so it goes by age alone",
            );
        }
        let ages: Vec<String> =
            process.drift.boundaries().map(|at| format!("{:.1}", at * process.age_scale)).collect();
        host.info(&format!("a typical edge changes stage at {} {}", ages.join(" and "), setup.cell.age_unit));
        host.store(&Model { fingerprint: life::fingerprint(&process), process }).map(drop)
    }
}
