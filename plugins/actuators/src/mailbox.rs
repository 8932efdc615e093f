//! flank's side of the mailbox, whatever protocol carries it. docs/controllers.md gives the rules.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use flank_drivers::mailbox::*;
use flank_plugin_api::{Action, Decision, Flags, Host, Machine, Message, Result, Saved, Versioned};
use serde::{Deserialize, Serialize};

/// This many edges are remembered as already asked for.
const MAX_RETIRED: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Request {
    number: u16,
    tool: u16,
}

/// What is journalled before the controller can see it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Kept {
    /// False until the controller's registers have been read once.
    has_met: bool,
    last_number: u16,
    pending: Option<Request>,
    /// Tools whose requests wait their turn.
    queue: VecDeque<u16>,
    /// Each tool and edge for which a replacement has been queued, oldest first.
    retired: VecDeque<(u16, String)>,
    stop_tool: Option<u16>,
    stop_reset: u16,
    fitted_ack: u16,
}

impl Versioned for Kept {
    const VERSION: u32 = 1;
}

/// The fields that describe a tool's edge.
#[derive(Clone, Copy)]
struct Status {
    warning: bool,
    life_left: u16,
    wear_um: u16,
    health: u16,
}

pub struct Mailbox {
    /// In a replay, tools and edges come from the history and not from the controller.
    replaying: bool,
    kept: Kept,
    journalled: Kept,
    journal_failing: bool,
    /// The controller's registers, while the link is up.
    seen: Option<Registers>,
    /// The number and tool of a fitting that flank has yet to journal.
    fitting: Option<(u16, u16)>,
    statuses: HashMap<u16, Status>,
    last_decided_tool: u16,
    started: Instant,
}

impl Mailbox {
    pub fn new(replaying: bool) -> Self {
        Self {
            replaying,
            kept: Kept::default(),
            journalled: Kept::default(),
            journal_failing: false,
            seen: None,
            fitting: None,
            statuses: HashMap::new(),
            last_decided_tool: 0,
            started: Instant::now(),
        }
    }

    pub fn restore(&mut self, saved: Saved) -> Result<()> {
        self.kept = saved.read()?;
        self.journalled = self.kept.clone();
        Ok(())
    }

    /// Takes one of flank's decisions.
    pub fn decide(&mut self, message: &Message, host: &mut Host) {
        let (Some(decision), Ok(tool @ 1..)) = (Decision::read(message.values), u16::try_from(message.tool))
        else {
            return;
        };
        if let Some((number, _)) = self.fitting.filter(|(_, fitted_tool)| *fitted_tool == tool) {
            if message.index == u64::from(fitting_id(number)) {
                (self.kept.fitted_ack, self.fitting) = (number, None);
            } else if decision.action != Action::Stop {
                // It is about the edge that has just been taken off.
                return;
            }
        }
        let kept = &mut self.kept;
        if decision.action == Action::Stop {
            kept.stop_tool.get_or_insert(tool);
            return;
        }
        let edge = (tool, message.edge.to_owned());
        if decision.action == Action::Replace && !kept.retired.contains(&edge) {
            if kept.retired.len() >= MAX_RETIRED {
                kept.retired.pop_front();
            }
            kept.retired.push_back(edge);
            if !kept.queue.contains(&tool) && kept.pending.is_none_or(|request| request.tool != tool) {
                kept.queue.push_back(tool);
                host.info(&format!("asking the controller to replace tool {tool}"));
            }
        }
        self.statuses.insert(tool, Status::of(message, &decision));
        self.last_decided_tool = tool;
    }

    /// Whether the controller has written a number since the registers were last seen.
    pub fn is_news(&self, registers: &Registers) -> bool {
        self.seen.is_none_or(|seen| [ACK, FITTED].iter().any(|number| seen[*number] != registers[*number]))
    }

    /// Takes the registers as they stand, or `None` if the link is down.
    pub fn see(&mut self, registers: Option<Registers>, host: &mut Host) {
        self.seen = registers;
        let Some(seen) = registers else { return };
        let kept = &mut self.kept;
        if !std::mem::replace(&mut kept.has_met, true) {
            kept.adopt(&seen);
        }
        if let Some(Request { number, tool }) = kept.pending.take_if(|request| request.number == seen[ACK]) {
            match seen[ACK_RESULT] {
                0 => {
                    host.info(&format!("the controller acknowledged request {number} to replace tool {tool}"))
                }
                _ => {
                    host.warn(&format!("the controller refused request {number}; change tool {tool} by hand"))
                }
            }
        }
        if std::mem::replace(&mut kept.stop_reset, seen[STOP_RESET]) != seen[STOP_RESET] {
            kept.stop_tool = None;
        }

        let (number, tool) = (seen[FITTED], seen[FITTED_TOOL]);
        self.fitting = (number != kept.fitted_ack && !self.replaying).then_some((number, tool));
        if self.fitting.take_if(|_| tool == 0).is_some() {
            host.warn(&format!(
                "`fitted` is {number} and `fitted_tool` is 0, so no edge starts; write the tool first"
            ));
            kept.fitted_ack = number;
        }
        if self.fitting.is_some() {
            kept.queue.retain(|queued| *queued != tool);
            kept.pending.take_if(|request| request.tool == tool);
            self.statuses.remove(&tool);
        }
        if kept.pending.is_none()
            && let Some(tool) = kept.queue.pop_front()
        {
            kept.last_number = next_number(kept.last_number);
            if kept.last_number == seen[ACK] {
                kept.last_number = next_number(kept.last_number);
            }
            kept.pending = Some(Request { number: kept.last_number, tool });
        }
    }

    /// Commits what has changed. A failing journal holds nothing back, and shows in `health`.
    pub fn journal(&mut self, host: &mut Host) -> Result<()> {
        if self.kept != self.journalled {
            self.journal_failing = !host.store(&self.kept)?;
            if !self.journal_failing {
                self.journalled = self.kept.clone();
            }
        }
        Ok(())
    }

    /// The registers as flank wants them, given those that it has seen.
    pub fn answer(&self, seen: &Registers) -> Registers {
        let tool = if self.replaying { self.last_decided_tool } else { seen[ACTIVE_TOOL] };
        let unknown = Status { warning: false, life_left: UNKNOWN, wear_um: UNKNOWN, health: 0 };
        let status = self.statuses.get(&tool).unwrap_or(&unknown);
        let mut registers = *seen;
        registers[HEARTBEAT] = self.started.elapsed().as_secs().wrapping_add(1) as u16;
        match self.kept.pending {
            Some(Request { number, tool }) => {
                (registers[REQUEST], registers[REQUEST_ACTION], registers[REQUEST_TOOL]) =
                    (number, REPLACE, tool);
            }
            // An answered request stays for all to see. One that a fitting made void is withdrawn.
            None if seen[REQUEST] == seen[ACK] => {}
            None => registers[REQUEST] = 0,
        }
        registers[REQUEST_OFFSET] = NO_OFFSET;
        registers[STOP] = self.kept.stop_tool.is_some().into();
        registers[STOP_TOOL] = self.kept.stop_tool.unwrap_or(0);
        registers[WARNING] = status.warning.into();
        (registers[LIFE_LEFT], registers[WEAR_UM]) = (status.life_left, status.wear_um);
        registers[HEALTH] = if self.journal_failing { 3 } else { status.health };
        registers[FITTED_ACK] = self.kept.fitted_ack;
        registers
    }

    pub fn machine(&self) -> Machine {
        let mut machine = Machine::default();
        machine.pending = Some(self.kept.queue.len() as u32 + u32::from(self.kept.pending.is_some()));
        if let Some(seen) = self.seen {
            let given = |field: u16| Some(seen[field]).filter(|value| *value != 0);
            (machine.tool, machine.cutting) = (Some(seen[ACTIVE_TOOL].into()), Some(seen[CUTTING] != 0));
            machine.cutting_speed = given(CUTTING_SPEED).map(f64::from);
            machine.feed = given(FEED).map(|feed_um| f64::from(feed_um) / 1000.0);
            machine.operation = given(OPERATION).map(u32::from);
            machine.fitted = self.fitting.map(|(number, _)| fitting_id(number));
            machine.fitted_tool = self.fitting.map(|(_, tool)| tool.into());
        }
        machine
    }
}

/// A controller may count through 0, which in a decision's index means no fitting.
fn fitting_id(number: u16) -> u32 {
    u32::from(number) + 1
}

impl Kept {
    /// With no journal to go by, carries on from what an earlier run left in the registers.
    fn adopt(&mut self, seen: &Registers) {
        let number = seen[REQUEST];
        self.last_number = if number == 0 { seen[ACK] } else { number };
        if number != 0 && number != seen[ACK] && seen[REQUEST_ACTION] == REPLACE {
            self.pending = Some(Request { number, tool: seen[REQUEST_TOOL] });
            self.queue.retain(|tool| *tool != seen[REQUEST_TOOL]);
        }
        self.stop_tool = self.stop_tool.or((seen[STOP] != 0).then_some(seen[STOP_TOOL]));
        (self.stop_reset, self.fitted_ack) = (seen[STOP_RESET], seen[FITTED_ACK]);
    }
}

impl Status {
    fn of(message: &Message, decision: &Decision) -> Self {
        let field = |value: Option<f64>| value.map_or(UNKNOWN, |value| (value as u16).min(UNKNOWN - 1));
        // An edge that has not cut yet has given no signal, which is no fault.
        let age_only = decision.age_only && message.age != Some(0.0);
        let faults = [
            message.flags.contains(Flags::SENSOR_BAD),
            age_only,
            message.flags.contains(Flags::JOURNAL_FAILING),
        ];
        Self {
            warning: decision.action != Action::Continue,
            life_left: field(decision.life_left),
            wear_um: field(decision.wear_um.map(f64::round)),
            health: faults.iter().rposition(|fault| *fault).map_or(0, |worst| worst as u16 + 1),
        }
    }
}
