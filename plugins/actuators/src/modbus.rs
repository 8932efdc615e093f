use std::time::{Duration, Instant};

use flank_drivers::mailbox::*;
use flank_drivers::modbus::{Client, LinkError};
use flank_plugin_api::{Error, Flow, Host, Kind, Machine, Message, Port, Result, Role, Saved, Setup, Stage};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::mailbox::Mailbox;

/// The pause before a new connection doubles from the first of these to the second.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(2));

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The controller's Modbus TCP server, as `host:port`.
    address: String,
    /// Its unit identifier.
    #[serde(default = "number::<1>")]
    unit: u16,
    /// How often the mailbox is read.
    #[serde(default = "number::<20>")]
    poll_ms: u16,
    /// How long a connection or a reply may take.
    #[serde(default = "number::<1000>")]
    timeout_ms: u16,
}

fn number<const N: u16>() -> u16 {
    N
}

pub struct Modbus {
    address: String,
    client: Client,
    mailbox: Mailbox,
    poll: Duration,
    due: Instant,
    /// While the link is down, the pause after the last attempt.
    back_off: Option<Duration>,
    connected: bool,
    emitted: Option<Machine>,
}

impl Stage for Modbus {
    const NAME: &str = "modbus";
    const SUMMARY: &str = "Keeps the mailbox on a controller's Modbus TCP server";
    const ROLE: Role = Role::Controller;
    const ACCEPTS: &[Kind] = &[Kind::Decision];
    type Settings = Settings;

    fn create(
        Settings { address, unit, poll_ms, timeout_ms }: Settings,
        setup: &Setup,
        host: &mut Host,
    ) -> Result<Self> {
        if !address
            .rsplit_once(':')
            .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
        {
            return Err(Error::setting(
                "address",
                format!("`{address}` is no address; write it like `127.0.0.1:502`"),
            ));
        }
        Error::unless_within("unit", unit.into(), 0.0..=255.0)?;
        Error::unless_within("poll_ms", poll_ms.into(), 1.0..=1000.0)?;
        Error::unless_within("timeout_ms", timeout_ms.into(), 1.0..=10_000.0)?;
        host.declare_output(&Port::fixed("machine", Kind::Machine));
        Ok(Self {
            client: Client::new(&address, unit as u8, Duration::from_millis(timeout_ms.into()))
                .map_err(Error::failed)?,
            address,
            mailbox: Mailbox::new(setup.cell.replaying),
            poll: Duration::from_millis(poll_ms.into()),
            due: Instant::now(),
            back_off: None,
            connected: false,
            emitted: None,
        })
    }

    fn restore(&mut self, saved: Saved, _host: &mut Host) -> Result<()> {
        self.mailbox.restore(saved)
    }

    fn push(&mut self, _input: usize, decision: &Message, host: &mut Host) -> Result<()> {
        self.mailbox.decide(decision, host);
        if self.back_off.is_none() { self.exchange(host) } else { self.publish(host) }
    }

    fn poll(&mut self, wait: Duration, host: &mut Host) -> Result<Flow> {
        std::thread::sleep(wait.min(self.due.saturating_duration_since(Instant::now())));
        if Instant::now() >= self.due {
            self.exchange(host)?;
        }
        Ok(Flow::More)
    }
}

impl Modbus {
    /// Reads the mailbox, journals what follows from it, and then writes.
    fn exchange(&mut self, host: &mut Host) -> Result<()> {
        let seen = self.read();
        self.mailbox.see(seen.clone().ok(), host);
        self.publish(host)?;
        match seen.and_then(|seen| self.write(&seen)) {
            Ok(()) if self.connected => {}
            Ok(()) => {
                host.info(&format!("connected to {}", self.address));
                (self.connected, self.back_off) = (true, None);
            }
            Err(error) => {
                if self.back_off.is_none() {
                    host.warn(&format!("the link is down, and is tried again until it is up: {error}"));
                }
                self.connected = false;
                self.back_off = Some(self.back_off.map_or(BACK_OFF.0, |pause| (2 * pause).min(BACK_OFF.1)));
            }
        }
        self.due = Instant::now() + self.back_off.unwrap_or(self.poll);
        Ok(())
    }

    fn publish(&mut self, host: &mut Host) -> Result<()> {
        let (machine, time_ns) = (self.mailbox.machine(), host.now_ns());
        if self.emitted.replace(machine) != Some(machine) {
            host.emit(0, &Message { time_ns, values: machine.values().as_ref(), ..Message::default() });
        }
        self.mailbox.journal(host)
    }

    fn read(&mut self) -> Result<Registers, LinkError> {
        const THEIRS: usize = FEED as usize + 1;
        const OURS: usize = (SIZE - HEARTBEAT) as usize;
        let mut seen = Registers::default();
        seen.0[..THEIRS].copy_from_slice(&self.client.read::<THEIRS>(CNC_HEARTBEAT)?);
        seen.0[usize::from(HEARTBEAT)..].copy_from_slice(&self.client.read::<OURS>(HEARTBEAT)?);
        // A server need not read its registers at one instant, but a message's fields were written before its
        // number, so they are right when read after it.
        if self.mailbox.is_news(&seen) {
            let (ack, fitted) = (seen[ACK], seen[FITTED]);
            seen.0[..THEIRS].copy_from_slice(&self.client.read::<THEIRS>(CNC_HEARTBEAT)?);
            if (ack, fitted) != (seen[ACK], seen[FITTED]) {
                seen.0[..THEIRS].copy_from_slice(&self.client.read::<THEIRS>(CNC_HEARTBEAT)?);
            }
        }
        Ok(seen)
    }

    /// Writes what differs, or everything on a new connection. A request's number goes after its fields.
    fn write(&mut self, seen: &Registers) -> Result<(), LinkError> {
        let wanted = self.mailbox.answer(seen);
        // The fields of a request that is void must not change under its number.
        if seen[REQUEST] != wanted[REQUEST] && ![0, seen[ACK]].contains(&seen[REQUEST]) {
            self.client.write(REQUEST, &[0])?;
        }
        for (first, last) in [(WARNING, STOP_TOOL), (REQUEST_ACTION, STOP), (HEARTBEAT, REQUEST)] {
            let span = usize::from(first)..=usize::from(last);
            if !self.connected || wanted.0[span.clone()] != seen.0[span.clone()] {
                self.client.write(first, &wanted.0[span])?;
            }
        }
        Ok(())
    }
}
