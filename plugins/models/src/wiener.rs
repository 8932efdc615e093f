use flank_math::wiener::{self, Tracker};
use flank_plugin_api::{
    Error, Forecast, Host, Kind, Message, Result, Role, Saved, Setup, Stage, TrainingEdge,
};
use serde::{Deserialize, Serialize};

use crate::life::{self, Estimate, NoSettings as Settings};

#[derive(Serialize, Deserialize)]
struct Model {
    /// Taken once, by the fit.
    fingerprint: u64,
    process: wiener::Model,
}

#[derive(Serialize, Deserialize)]
struct State {
    /// Of the model that the tracker runs under.
    fingerprint: u64,
    tracker: Tracker,
}

life::first_version!(Model, State);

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
        life::declare(host);
        let model = life::model(setup, |model: &Model| model.process.is_sound())?;
        Ok(Self { estimate: Estimate::find(setup)?, limit_um: setup.cell.wear_limit_um, model, state: None })
    }

    fn push(&mut self, _input: usize, observation: &Message, host: &mut Host) -> Result<()> {
        let Some((Model { fingerprint, process }, age)) = self.model.as_ref().zip(observation.age) else {
            return life::emit(Forecast::default(), Some(life::NO_MODEL), host);
        };
        let State { tracker, .. } = self.state.get_or_insert_with(|| State {
            fingerprint: *fingerprint,
            tracker: Tracker::new(process, self.limit_um, life::age_is_known(observation)),
        });
        let estimate_um = self.estimate.read(observation).filter(|_| process.reading.is_some());
        if let Some(estimate_um) = estimate_um {
            tracker.observe(process, age, estimate_um);
        }
        let forecast = life::forecast(&tracker.assess(process, age, self.limit_um));
        life::emit(forecast, estimate_um.is_none().then_some(life::NO_ESTIMATE), host)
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
        let limit_um = setup.cell.wear_limit_um;
        let process = wiener::fit(&Estimate::find(setup)?.rows(edges), limit_um).map_err(Error::bad_input)?;
        life::check_reach(edges, limit_um, host);
        if process.reading.is_none() {
            host.warn(life::NO_READING);
        }
        let ages: Vec<String> =
            process.drift.boundaries().map(|at| format!("{:.1}", at * process.age_scale)).collect();
        host.info(&format!("a typical edge changes stage at {} {}", ages.join(" and "), setup.cell.age_unit));
        host.store(&Model { fingerprint: life::fingerprint(&process), process }).map(drop)
    }
}
