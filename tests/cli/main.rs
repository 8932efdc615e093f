//! Tests of the whole program that need nothing but Rust.

#[path = "../common/mod.rs"]
mod common;

mod configs;
mod features;
mod histories;
mod live;
mod methods;
mod plugins;
mod stored;
