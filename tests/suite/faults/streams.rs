//! An HTTP/2 server, frame by frame, that limits streams and data and goes away.
//!
//! Whatever it does, nothing of a change may reach it after the registrar has had its answer.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use super::frame::*;
use crate::support::registry::{create, on_domain};
use crate::support::{Client, Gateway, TIMEOUT, command, login};

#[test]
fn a_change_beyond_the_stream_limit_gets_another_connection() {
    let (server, mut first, gateway, mut clients) = start(&[(MAX_CONCURRENT_STREAMS, 1)], "");
    delete(&mut clients[0]);
    let held = first.await_request();
    delete(&mut clients[1]);
    let mut second = Peer::accept(&server, &[]);
    let stream = second.await_request();
    second.succeed(stream);
    clients[1].read().unwrap().expect(1000);
    first.succeed(held);
    clients[0].read().unwrap().expect(1000);
    assert_eq!(gateway.metric("epp2rpp_upstream_connections"), Some(2.0));
}

#[test]
fn a_body_that_flow_control_held_up_is_cancelled_and_changes_nothing() {
    let (_server, mut peer, _gateway, mut clients) = start(&[(INITIAL_WINDOW_SIZE, 0)], HASTY);
    clients[0].write(command(&create("a.example")).as_bytes()).unwrap();
    let stream = peer.await_request();
    clients[0].read().unwrap().expect(2400);
    peer.write(WINDOW_UPDATE, 0, stream, &65_535_u32.to_be_bytes());
    assert_eq!(peer.await_one_of(&[DATA, RST_STREAM]), Some((RST_STREAM, stream)));
}

#[test]
fn once_the_limit_is_lowered_nothing_leaves_after_a_time_out_and_late_verdicts_still_arrive() {
    let (_server, mut peer, gateway, mut clients) = start(&[], HASTY);
    let streams = clients.each_mut().map(|client| {
        delete(client);
        peer.await_request()
    });
    peer.settings(&[(MAX_CONCURRENT_STREAMS, 1)]);
    for client in &mut clients {
        client.read().unwrap().expect(2500);
    }
    peer.succeed(streams[0]);
    gateway.log_through("late verdict");
    peer.write(PING, 0, 0, &[0; 8]);
    peer.socket.shutdown(std::net::Shutdown::Write).unwrap();
    assert_eq!(peer.await_one_of(&[PING, HEADERS]), None);
}

#[test]
fn a_goaway_counts_by_its_last_stream_and_not_by_its_code() {
    for code in [0_u32, 1, 2, 11] {
        let (server, mut peer, _gateway, mut clients) = start(&[], "");
        let [accepted, _] = clients.each_mut().map(|client| {
            delete(client);
            peer.await_request()
        });
        peer.socket.write_all(&go_away(accepted, code)).unwrap();
        let mut second = Peer::accept(&server, &[]);
        drop(peer);
        let stream = second.await_request();
        second.succeed(stream);
        assert_eq!(clients.map(|mut client| client.read().unwrap().code()), [2500, 1000]);
    }
}

#[test]
fn a_reload_fails_no_command_however_many_connections_were_open() {
    let trusting = "upstream.trust_refused_stream = true";
    let change = on_domain("delete", "a.example", "");
    let refusals: [fn(u32) -> Vec<u8>; 2] =
        [|stream| go_away(stream - 2, 0), |stream| reset(stream, REFUSED_STREAM)];
    for (content, refusal) in [&change, &login("secret-x", None)].into_iter().zip(refusals) {
        let one_stream = [(MAX_CONCURRENT_STREAMS, 1)];
        let (server, first, gateway, _) = start(&one_stream, trusting);
        let mut first = Some(first);
        let held = [(); 14].map(|()| {
            let mut client = gateway.connect();
            client.write(command(&login("secret-x", None)).as_bytes()).unwrap();
            let mut peer = first.take().unwrap_or_else(|| Peer::accept(&server, &one_stream));
            (peer.await_request(), peer, client)
        });
        let [mut client, ..] = held.map(|(stream, mut peer, mut client)| {
            peer.succeed(stream);
            client.read().unwrap().expect(1000);
            std::thread::spawn(move || {
                while let Some((_, stream)) = peer.await_one_of(&[HEADERS]) {
                    peer.socket.write_all(&refusal(stream)).unwrap();
                }
            });
            client
        });
        if *content != change {
            client = gateway.connect();
        }
        std::thread::spawn(move || {
            let mut reloaded = Peer::accept(&server, &[]);
            let stream = reloaded.await_request();
            reloaded.succeed(stream);
            reloaded.await_one_of(&[]);
        });
        client.send(content).expect(1000);
    }
}

#[test]
fn a_refused_change_is_sent_again_only_by_the_setting_and_a_refused_query_always() {
    let trusting = "upstream.trust_refused_stream = true";
    let [delete, ack] = [on_domain("delete", "a.example", ""), "<poll op='ack' msgID='1'/>".into()];
    for (settings, content, is_repeated) in [
        ("", &*delete, false),
        ("", &ack, false),
        ("", "<poll op='req'/>", true),
        (trusting, &delete, true),
    ] {
        let (_server, mut peer, gateway, [mut client, _]) = start(&[], settings);
        client.write(command(content).as_bytes()).unwrap();
        let stream = peer.await_request();
        peer.socket.write_all(&reset(stream, REFUSED_STREAM)).unwrap();
        if is_repeated {
            peer.await_request();
        } else {
            client.read().unwrap().expect(2500);
            drop(gateway);
            assert_eq!(peer.await_one_of(&[HEADERS]), None);
        }
    }
}

/// The server, its first connection, and two sessions that have logged in over that.
fn start(settings: &[(u16, u32)], more: &str) -> (TcpListener, Peer, Gateway, [Client; 2]) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let usual = "upstream.http = '2'\nupstream.idle_timeout = '10m'
                 upstream.connection_lifetime = '10m'\nupstream.settle = false";
    let gateway =
        Gateway::start(server.local_addr().unwrap(), "2026-03", &format!("{usual}\n{more}"));
    let mut peer = None;
    let clients = [(); 2].map(|()| {
        let mut client = gateway.connect();
        client.write(command(&login("secret-x", None)).as_bytes()).unwrap();
        let peer = peer.get_or_insert_with(|| Peer::accept(&server, settings));
        let stream = peer.await_request();
        peer.succeed(stream);
        client.read().unwrap().expect(1000);
        client
    });
    (server, peer.unwrap(), gateway, clients)
}

fn delete(client: &mut Client) {
    client.write(command(&on_domain("delete", "a.example", "")).as_bytes()).unwrap();
}

struct Peer {
    socket: TcpStream,
}

impl Peer {
    fn accept(server: &TcpListener, settings: &[(u16, u32)]) -> Self {
        let mut peer = Self { socket: server.accept().unwrap().0 };
        peer.socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        peer.socket.read_exact(&mut [0; PREFACE.len()]).unwrap();
        peer.settings(settings);
        peer
    }

    fn settings(&mut self, settings: &[(u16, u32)]) {
        let entry =
            |(id, value): &(u16, u32)| [&id.to_be_bytes()[..], &value.to_be_bytes()].concat();
        self.write(SETTINGS, 0, 0, &Vec::from_iter(settings.iter().flat_map(entry)));
    }

    fn await_request(&mut self) -> u32 {
        self.await_one_of(&[HEADERS]).expect("a request").1
    }

    /// The kind and the stream of the next such frame, or `None` at the connection's end.
    fn await_one_of(&mut self, kinds: &[u8]) -> Option<(u8, u32)> {
        loop {
            let mut head = [0; 9];
            self.socket.read_exact(&mut head).ok()?;
            let Head { length, kind, stream } = Head::decode(head);
            self.socket.read_exact(&mut vec![0; length]).ok()?;
            if kinds.contains(&kind) {
                return Some((kind, stream));
            }
        }
    }

    /// `:status: 200` from HPACK's static table, and one literal header.
    fn succeed(&mut self, stream: u32) {
        self.write(HEADERS, END_STREAM_AND_HEADERS, stream, b"\x88\x00\x08rpp-code\x0501000");
    }

    fn write(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        self.socket.write_all(&encode(kind, flags, stream, payload)).unwrap();
    }
}

const HASTY: &str = "upstream.timeout = '4s'";
const END_STREAM_AND_HEADERS: u8 = 5;
const MAX_CONCURRENT_STREAMS: u16 = 3;
const INITIAL_WINDOW_SIZE: u16 = 4;
