use std::future::{Ready, ready};
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio_modbus::server::{Service, tcp};
use tokio_modbus::{ExceptionCode, Request, Response};

/// A server of holding registers, on a thread of its own until it is dropped.
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

struct Shared {
    bank: Mutex<Bank>,
    polled: Condvar,
}

struct Bank {
    registers: Vec<u16>,
    /// Reads from register 0 on, since the server's owner last wrote.
    polls: u32,
}

impl Shared {
    fn bank(&self) -> MutexGuard<'_, Bank> {
        self.bank.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn answer(&self, request: Request) -> Result<Response, ExceptionCode> {
        let mut bank = self.bank();
        let span = |first: u16, count: usize| usize::from(first)..usize::from(first) + count;
        match request {
            Request::ReadHoldingRegisters(_, 0 | 126..) => Err(ExceptionCode::IllegalDataValue),
            Request::ReadHoldingRegisters(first, count) => {
                let values = bank
                    .registers
                    .get(span(first, count.into()))
                    .ok_or(ExceptionCode::IllegalDataAddress)?
                    .to_vec();
                bank.polls = bank.polls.saturating_add((first == 0).into());
                self.polled.notify_all();
                Ok(Response::ReadHoldingRegisters(values))
            }
            Request::WriteMultipleRegisters(first, values) => {
                let registers = bank.registers.get_mut(span(first, values.len()));
                registers.ok_or(ExceptionCode::IllegalDataAddress)?.copy_from_slice(&values);
                Ok(Response::WriteMultipleRegisters(first, values.len() as u16))
            }
            _ => Err(ExceptionCode::IllegalFunction),
        }
    }
}

impl Service for Shared {
    type Request = Request<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, request: Self::Request) -> Self::Future {
        ready(self.answer(request))
    }
}

impl Server {
    /// Serves `count` registers, all 0.
    pub fn bind(address: SocketAddr, count: u16) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let bank = Mutex::new(Bank { registers: vec![0; count.into()], polls: 0 });
        let shared = Arc::new(Shared { bank, polled: Condvar::new() });

        let runtime = super::runtime()?;
        let server =
            tcp::Server::new(runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?);
        let service = Arc::clone(&shared);
        runtime.spawn(async move {
            let connected = |stream: tokio::net::TcpStream, _| {
                ready(Ok(stream.set_nodelay(true).ok().map(|()| (Arc::clone(&service), stream))))
            };
            // A client that breaks the protocol loses its connection, and nothing else happens.
            server.serve(&connected, drop).await
        });
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::Builder::new().name("modbus server".into()).spawn(move || {
            let _ = runtime.block_on(stopped);
        })?;
        Ok(Self { address, shared, running: Some((stop, thread)) })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A register's value; 0 if there is no such register.
    pub fn get(&self, address: u16) -> u16 {
        self.shared.bank().registers.get(usize::from(address)).copied().unwrap_or(0)
    }

    /// Sets registers, given as address and value, all at once.
    pub fn set(&self, values: &[(u16, u16)]) {
        let mut bank = self.shared.bank();
        for (address, value) in values {
            if let Some(register) = bank.registers.get_mut(usize::from(*address)) {
                *register = *value;
            }
        }
        bank.polls = 0;
    }

    /// Whether clients have read from register 0 on `count` times since the last [`set`](Self::set). Waits
    /// for that for `wait` at most.
    pub fn polled(&self, count: u32, wait: Duration) -> bool {
        let waited =
            self.shared.polled.wait_timeout_while(self.shared.bank(), wait, |bank| bank.polls < count);
        waited.unwrap_or_else(PoisonError::into_inner).0.polls >= count
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
