//! Modbus TCP holding registers, behind blocking calls. Addresses are those on the wire, counted from 0.

mod client;
mod server;

pub use client::{Client, LinkError};
pub use server::Server;

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
