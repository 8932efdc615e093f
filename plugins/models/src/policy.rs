use flank_plugin_api::{
    Action, Cell, Decision, Error, Forecast, Host, Kind, Message, Port, Result, Role, Saved, Setup, Stage,
    Versioned,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// An edge is replaced when its chance of lasting the cell's `horizon` falls below this.
    min_reliability: f64,
    /// It warns when the same holds for this many horizons.
    warn_horizons: f64,
    /// The assessments in a row that must call for a replacement. One from age alone needs no second.
    confirmations: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { min_reliability: 0.9, warn_horizons: 5.0, confirmations: 2 }
    }
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    /// The latest assessments in a row that called for a replacement.
    calls: u32,
    /// Why the edge is to be replaced, once it is.
    latched: Option<String>,
}

impl Versioned for State {
    const VERSION: u32 = 1;
}

pub struct Policy {
    settings: Settings,
    cell: Cell,
    has_forecast: bool,
    state: State,
}

impl Stage for Policy {
    const NAME: &str = "policy";
    const SUMMARY: &str = "Decides when to warn and when to replace";
    const ROLE: Role = Role::Model;
    const ACCEPTS: &[Kind] = &[Kind::Forecast];
    type Settings = Settings;

    fn create(settings: Settings, setup: &Setup, host: &mut Host) -> Result<Self> {
        Error::unless_within("min_reliability", settings.min_reliability, 0.01..=0.999)?;
        Error::unless_within("warn_horizons", settings.warn_horizons, 1.0..=1e6)?;
        Error::unless_within("confirmations", settings.confirmations.into(), 2.0..=1000.0)?;
        let forecasts = setup.inputs.iter().filter(|input| input.kind == Kind::Forecast).count();
        if forecasts > 1 || (forecasts == 0 && setup.cell.max_age.is_none()) {
            return Err(Error::setting(
                "inputs",
                "link one life model, or none and give the cell a `max_age`",
            ));
        }
        host.declare_output(&Port::fixed("decisions", Kind::Decision));
        Ok(Self { settings, cell: setup.cell.clone(), has_forecast: forecasts == 1, state: State::default() })
    }

    fn push(&mut self, _input: usize, observation: &Message, host: &mut Host) -> Result<()> {
        let forecast =
            if self.has_forecast { Forecast::read(observation.values) } else { Forecast::default() };
        let age_left = self.cell.max_age.zip(observation.age).map(|(max_age, age)| (max_age - age).max(0.0));

        let mut decision = Decision::default();
        (decision.wear_um, decision.wear_sd_um) = (forecast.wear_um, forecast.wear_sd_um);
        decision.reliability = forecast.reliability(self.cell.horizon);
        decision.life_left = forecast.life_quantile(0.5).or(age_left);
        decision.life_left_low = forecast.life_quantile(0.05);
        decision.life_left_high = forecast.life_quantile(0.95);
        decision.age_only = forecast.age_only || decision.reliability.is_none();

        let (action, mut reason) = self.decide(&forecast, age_left);
        decision.action = action;
        if decision.age_only {
            let basis = if observation.text.is_empty() { "no forecast" } else { observation.text };
            reason += &format!("{}from age alone: {basis}", if reason.is_empty() { "" } else { "; " });
        }
        host.emit(0, &Message { text: &reason, values: decision.values().as_ref(), ..Message::default() });
        Ok(())
    }

    fn save(&self, host: &mut Host) -> Result<()> {
        host.store(&self.state).map(drop)
    }

    fn restore(&mut self, saved: Saved, _host: &mut Host) -> Result<()> {
        self.state = saved.read()?;
        Ok(())
    }
}

impl Policy {
    fn decide(&mut self, forecast: &Forecast, age_left: Option<f64>) -> (Action, String) {
        let Settings { min_reliability, warn_horizons, confirmations } = self.settings;
        let (horizon, unit) = (self.cell.horizon, self.cell.age_unit);
        let risk = |horizon: f64| {
            let chance = forecast.reliability(horizon).filter(|chance| *chance < min_reliability)?;
            // Rounded down, so that it never reads as the level that it is below.
            let (percent, horizon) = ((1000.0 * chance).floor() / 10.0, (1e6 * horizon).round() / 1e6);
            Some(format!("{percent}% chance of lasting {horizon} {unit} more"))
        };
        let old = |margin: f64, verb: &str| {
            let max_age = self.cell.max_age.filter(|_| age_left.is_some_and(|left| left <= margin))?;
            Some(format!("{verb} the maximum age of {max_age} {unit}"))
        };

        let state = &mut self.state;
        state.calls = if risk(horizon).is_some() { state.calls.saturating_add(1) } else { 0 };
        let confirmed = state.calls >= confirmations || forecast.age_only;
        state.latched = state.latched.take().or(old(0.0, "at")).or(risk(horizon).filter(|_| confirmed));
        match (&state.latched, risk(warn_horizons * horizon).or(old(warn_horizons * horizon, "near"))) {
            (Some(reason), _) => (Action::Replace, reason.clone()),
            (None, Some(reason)) => (Action::Warn, reason),
            (None, None) => (Action::Continue, String::new()),
        }
    }
}
