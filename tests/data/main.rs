//! Tests on the real data sets in `FLANK_DATA`.

#[path = "../common/mod.rs"]
mod common;

mod features;
mod lathe_cut;
mod scores;
mod wear;
