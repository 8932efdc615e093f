use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::Duration;

use flank_drivers::modbus::{Client, Server};

#[test]
fn registers_are_shared_and_a_bad_address_is_named() {
    let server = Server::bind("127.0.0.1:0".parse().unwrap(), 4).unwrap();
    let mut client = Client::new(&server.address().to_string(), 1, Duration::from_secs(10)).unwrap();
    server.set(&[(0, 7)]);
    client.write(2, &[65535, 9]).unwrap();
    assert!(!server.polled(1, Duration::ZERO));
    assert_eq!((client.read(0), server.get(3)), (Ok([7, 0, 65535, 9]), 9));
    assert!(server.polled(1, Duration::ZERO));
    let error = client.read::<2>(3).unwrap_err().to_string();
    assert!(error.contains("reading registers 3 to 4") && error.contains("refused"), "{error}");
}

#[test]
fn a_late_reply_is_never_taken_for_the_next_one() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client =
        Client::new(&listener.local_addr().unwrap().to_string(), 1, Duration::from_secs(1)).unwrap();
    let answer = move |value: u8| {
        let (mut stream, mut request) = (listener.accept().unwrap().0, [0; 12]);
        stream.read_exact(&mut request).unwrap();
        let _ = stream.write_all(&[request[0], request[1], 0, 0, 0, 5, 1, 3, 2, 0, value]);
    };
    assert!(client.read::<1>(0).unwrap_err().to_string().contains("no reply within 1000 ms"));
    answer(11);
    let peer = std::thread::spawn(move || answer(22));
    assert_eq!(client.read(0), Ok([22]));
    peer.join().unwrap();
}
