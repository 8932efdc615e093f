use std::io;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio_modbus::client::{Client as _, Context, tcp};
use tokio_modbus::{Request, Response, Slave};

/// Why a request failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct LinkError(String);

/// A client that connects when it is needed.
pub struct Client {
    address: String,
    unit: u8,
    timeout: Duration,
    connection: Option<Context>,
    runtime: Runtime,
}

impl Client {
    /// `address` is `host:port`. Nothing is opened yet.
    pub fn new(address: &str, unit: u8, timeout: Duration) -> io::Result<Self> {
        Ok(Self { address: address.to_owned(), unit, timeout, connection: None, runtime: super::runtime()? })
    }

    /// Function 03.
    pub fn read<const N: usize>(&mut self, first: u16) -> Result<[u16; N], LinkError> {
        self.call("reading", first, N, Request::ReadHoldingRegisters(first, N as u16), |response| {
            match response {
                Response::ReadHoldingRegisters(values) => values.try_into().ok(),
                _ => None,
            }
        })
    }

    /// Function 16.
    pub fn write(&mut self, first: u16, values: &[u16]) -> Result<(), LinkError> {
        let confirmed = Response::WriteMultipleRegisters(first, values.len() as u16);
        let request = Request::WriteMultipleRegisters(first, values.into());
        self.call("writing", first, values.len(), request, |response| (response == confirmed).then_some(()))
    }

    /// Any failure closes the connection, or a late reply would be taken for the next request's.
    fn call<T>(
        &mut self,
        verb: &str,
        first: u16,
        count: usize,
        request: Request,
        read: impl FnOnce(Response) -> Option<T>,
    ) -> Result<T, LinkError> {
        let (connection, address) = (self.connection.take(), self.address.as_str());
        let exchange = async {
            let mut connection = match connection {
                Some(connection) => connection,
                None => {
                    let stream = TcpStream::connect(address).await.map_err(|error| error.to_string())?;
                    stream.set_nodelay(true).map_err(|error| error.to_string())?;
                    tcp::attach_slave(stream, Slave(self.unit))
                }
            };
            let response = connection.call(request).await.map_err(|error| error.to_string())?;
            let response = response.map_err(|exception| format!("refused: {exception}"))?;
            Ok((connection, read(response).ok_or("the reply does not fit the request")?))
        };
        let result = self.runtime.block_on(async { tokio::time::timeout(self.timeout, exchange).await });
        match result.unwrap_or_else(|_| Err(format!("no reply within {} ms", self.timeout.as_millis()))) {
            Ok((connection, value)) => {
                self.connection = Some(connection);
                Ok(value)
            }
            Err(cause) => {
                let last = usize::from(first) + count - 1;
                Err(LinkError(format!("{verb} registers {first} to {last} at {address}: {cause}")))
            }
        }
    }
}
