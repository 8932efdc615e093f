//! The mailbox's rules, over a real connection.

use std::time::Duration;

use flank_actuators::Modbus;
use flank_drivers::mailbox::*;
use flank_drivers::modbus::Server;
use flank_plugin_api::{Action, Decision, Emitted, Flags, Harness, Kind, Machine, Message, Port, Running};
use serde_json::json;

struct Cell {
    cnc: Server,
    flank: Running,
    machine: Machine,
}

fn server(address: &str) -> Server {
    Server::bind(address.parse().unwrap(), SIZE).unwrap()
}

fn start(cnc: &Server, state: Option<&str>) -> Running {
    let settings = json!({ "address": cnc.address(), "poll_ms": 1, "timeout_ms": 10_000 });
    Harness::<Modbus>::new(settings).input(Port::fixed("policy", Kind::Decision)).resume(state).unwrap()
}

impl Cell {
    fn new(registers: &[(u16, u16)]) -> Self {
        let cnc = server("127.0.0.1:0");
        let mut cell = Self { flank: start(&cnc, None), cnc, machine: Machine::default() };
        cell.set(registers);
        cell
    }

    fn note(&mut self, emitted: Emitted) {
        self.machine = emitted.last().map_or(self.machine, |(_, message)| Machine::read(&message.values));
    }

    /// The controller writes, and flank looks.
    fn set(&mut self, registers: &[(u16, u16)]) {
        self.cnc.set(registers);
        let (_, emitted) = self.flank.poll(Duration::from_secs(60)).unwrap();
        self.note(emitted);
    }

    fn tell(&mut self, head: Message, decision: Decision) {
        let emitted = self.flank.push(0, &Message { values: decision.values().as_ref(), ..head }).unwrap();
        self.note(emitted);
    }

    fn decide(&mut self, tool: u32, edge: &str, action: Action) {
        let mut decision = Decision::default();
        decision.action = action;
        self.tell(Message { tool, edge, ..Message::default() }, decision);
    }

    fn request(&self) -> (u16, u16) {
        (self.cnc.get(REQUEST), self.cnc.get(REQUEST_TOOL))
    }

    fn restart_flank(&mut self, with_state: bool) {
        self.flank = start(&self.cnc, self.flank.stored().filter(|_| with_state));
        self.set(&[]);
    }

    /// It keeps `ack`, and loses all of flank's fields.
    fn restart_controller(mut self) -> Self {
        let (address, ack) = (self.cnc.address().to_string(), self.cnc.get(ACK));
        self.cnc = server("127.0.0.1:0");
        self.set(&[]);
        assert_eq!((self.machine.tool, self.machine.cutting), (None, None));
        self.cnc = server(&address);
        self.set(&[(ACK, ack)]);
        self
    }
}

#[test]
fn the_machine_s_state_is_read_with_0_as_unknown() {
    let Machine { tool, cutting, cutting_speed, feed, operation, .. } =
        Cell::new(&[(ACTIVE_TOOL, 7), (CUTTING, 1), (FEED, 250)]).machine;
    assert_eq!(
        (tool, cutting, cutting_speed, feed, operation),
        (Some(7), Some(true), None, Some(0.25), None)
    );
}

#[test]
fn one_request_is_pending_at_a_time_and_each_edge_is_asked_for_once() {
    let mut cell = Cell::new(&[]);
    for tool in [3, 5, 3, 5] {
        cell.decide(tool, "a", Action::Replace);
    }
    assert_eq!((cell.request(), cell.machine.pending), ((1, 3), Some(2)));
    cell.set(&[(ACK, 1)]);
    assert_eq!(cell.request(), (2, 5));
    cell.set(&[(ACK, 2)]);
    cell.decide(3, "a", Action::Replace);
    assert_eq!((cell.request(), cell.machine.pending), ((2, 5), Some(0)));
}

#[test]
fn a_refusal_frees_the_queue_and_raises_an_alarm() {
    let mut cell = Cell::new(&[]);
    cell.decide(3, "a", Action::Replace);
    cell.decide(5, "a", Action::Replace);
    cell.set(&[(ACK_RESULT, 1), (ACK, 1)]);
    assert_eq!(cell.request(), (2, 5));
    assert!(cell.flank.log().iter().any(|line| line.contains("refused request 1")));
}

#[test]
fn a_new_number_differs_from_ack_and_skips_0() {
    for (ack, expected) in [(1, 2), (700, 701), (65_535, 1)] {
        let mut cell = Cell::new(&[(ACK, ack)]);
        cell.decide(3, "a", Action::Replace);
        assert_eq!(cell.request(), (expected, 3));
    }
}

#[test]
fn a_pending_request_keeps_its_number_through_any_restart_and_an_answered_one_never_returns() {
    let mut cell = Cell::new(&[(ACK, 8)]);
    cell.decide(3, "a", Action::Replace);
    for with_state in [true, false] {
        cell.restart_flank(with_state);
        cell.decide(3, "a", Action::Replace);
        cell = cell.restart_controller();
        assert_eq!((cell.request(), cell.machine.pending), ((9, 3), Some(1)));
    }
    cell.set(&[(ACK, 9)]);
    cell.restart_flank(true);
    cell.decide(3, "a", Action::Replace);
    assert_eq!(cell.restart_controller().request(), (0, 0));
}

#[test]
fn a_fitting_voids_the_tool_s_requests_and_is_answered_once_it_is_journalled() {
    let mut cell = Cell::new(&[]);
    cell.decide(3, "old", Action::Replace);
    cell.set(&[(FITTED_TOOL, 3), (FITTED, 40)]);
    cell.decide(3, "older", Action::Replace);
    assert_eq!((cell.cnc.get(REQUEST), cell.cnc.get(FITTED_ACK), cell.machine.fitted_tool), (0, 0, Some(3)));
    let index = cell.machine.fitted.unwrap().into();
    cell.tell(Message { tool: 3, edge: "fresh", index, ..Message::default() }, Decision::default());
    assert_eq!((cell.cnc.get(FITTED_ACK), cell.machine.fitted), (40, None));
}

#[test]
fn stop_never_waits_behind_a_request_and_holds_until_reset() {
    let mut cell = Cell::new(&[(STOP_RESET, 6)]);
    cell.decide(3, "a", Action::Replace);
    cell.decide(5, "a", Action::Stop);
    cell.decide(5, "a", Action::Continue);
    cell.restart_flank(true);
    assert_eq!([STOP, STOP_TOOL, REQUEST].map(|field| cell.cnc.get(field)), [1, 5, 1]);
    cell.set(&[(STOP_RESET, 7)]);
    assert_eq!(cell.cnc.get(STOP), 0);
}

#[test]
fn the_status_follows_the_active_tool() {
    let mut cell = Cell::new(&[(ACTIVE_TOOL, 3)]);
    let mut decision = Decision::default();
    (decision.action, decision.wear_um, decision.life_left) = (Action::Warn, Some(211.6), Some(1e9));
    cell.tell(Message { tool: 3, flags: Flags::SENSOR_BAD, ..Message::default() }, decision);
    let status = |cell: &Cell| [WARNING, WEAR_UM, LIFE_LEFT, HEALTH].map(|field| cell.cnc.get(field));
    assert_eq!(status(&cell), [1, 212, 65_534, 1]);
    cell.set(&[(ACTIVE_TOOL, 4)]);
    assert_eq!(status(&cell), [0, UNKNOWN, UNKNOWN, 0]);
}
