use serde_json::json;

use crate::common::*;

/// Starts the pymodbus controller, and returns it with the command that replays a worn edge to it.
fn controller(flags: &[&str]) -> (Process, String) {
    let address = free_address();
    let mut command = python();
    command
        .arg(root().join("tests/interop/modbus_controller.py"))
        .arg(address.port().to_string())
        .args(flags);
    let mut process = Process::start(&mut command);
    process.wait_for("listening");
    (
        process,
        format!("replay turning.toml test.csv --model model --json --actuate --set cnc.address={address}"),
    )
}

fn worn_edge() -> Folder {
    let folder = split("turning", "e14");
    folder.flank("fit turning.toml train.csv --out model").ok();
    folder
}

#[test]
fn a_real_worn_edge_ends_in_exactly_one_acknowledged_replace_request() {
    let (folder, (cnc, replay)) = (worn_edge(), controller(&[]));
    let outcome = folder
        .flank(&format!("{replay} --state state"))
        .ends(0, &["acknowledged request 1 to replace tool 1"]);
    assert!(outcome.lines().iter().filter(|line| line["action"] == "replace").count() > 10);
    folder.flank(&format!("{replay} --state state")).ok();
    assert_eq!(
        cnc.signal("TERM").lines(),
        [json!({ "request": 1, "action": 1, "tool": 1, "offset": 32768 })]
    );
}

#[test]
fn a_request_that_is_never_answered_fails_the_replay() {
    let (folder, (cnc, replay)) = (worn_edge(), controller(&["--silent"]));
    let lines = folder.flank(&replay).ends(1, &["has not answered a request in 30 s"]).lines();
    assert_eq!(lines.iter().filter(|line| line["action"] == "replace").count(), 1);
    assert_eq!(cnc.signal("TERM").lines().len(), 1);
}
