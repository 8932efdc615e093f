use flank_math::curve::{self, Tracker};
use flank_plugin_api::{
    Error, Forecast, Host, Kind, Message, Result, Role, Saved, Setup, Stage, TrainingEdge,
};
use serde::{Deserialize, Serialize};

use crate::life::{self, Estimate, NoSettings};

#[derive(Serialize, Deserialize)]
struct Model(curve::Model);

#[derive(Default, Serialize, Deserialize)]
struct State(Option<Tracker>);

life::first_version!(Model, State);

pub struct Curve {
    estimate: Estimate,
    limit_um: f64,
    model: Option<Model>,
    state: State,
}

impl Stage for Curve {
    const NAME: &str = "curve";
    const SUMMARY: &str = "Remaining life from where an edge's estimates place it on the learned wear curve";
    const ROLE: Role = Role::Model;
    const ACCEPTS: &[Kind] = &[Kind::Record];
    const LEARNS: bool = true;
    type Settings = NoSettings;

    fn create(_settings: NoSettings, setup: &Setup, host: &mut Host) -> Result<Self> {
        life::declare(host);
        let model = life::model(setup, |Model(model)| model.is_sound())?;
        Ok(Self {
            estimate: Estimate::find(setup)?,
            limit_um: setup.cell.wear_limit_um,
            model,
            state: State(None),
        })
    }

    fn push(&mut self, _input: usize, observation: &Message, host: &mut Host) -> Result<()> {
        let Some((Model(model), age)) = self.model.as_ref().zip(observation.age) else {
            return life::emit(Forecast::default(), Some(life::NO_MODEL), host);
        };
        let tracker = self.state.0.get_or_insert_with(|| Tracker::new(life::age_is_known(observation)));
        let estimate_um = self.estimate.read(observation).filter(|_| model.reads_signals());
        if let Some(estimate_um) = estimate_um {
            tracker.observe(age, estimate_um);
        }
        let forecast = life::forecast(&tracker.assess(model, age, estimate_um, self.limit_um));
        life::emit(forecast, estimate_um.is_none().then_some(life::NO_ESTIMATE), host)
    }

    fn save(&self, host: &mut Host) -> Result<()> {
        host.store(&self.state).map(drop)
    }

    fn restore(&mut self, saved: Saved, _host: &mut Host) -> Result<()> {
        saved.read().map(|state| self.state = state)
    }

    fn fit(_settings: NoSettings, setup: &Setup, edges: &[TrainingEdge], host: &mut Host) -> Result<()> {
        let model = curve::fit(&Estimate::find(setup)?.rows(edges), setup.cell.wear_limit_um)
            .map_err(Error::bad_input)?;
        if !model.reads_signals() {
            host.warn(life::NO_READING);
        }
        host.info(&format!("the median life is {:.1} {}", model.median_life(), setup.cell.age_unit));
        host.store(&Model(model)).map(drop)
    }
}
