//! `pipa remote` on loopback, with a paired phone.

use crate::sandbox::{Process, Sandbox, eventually};
use std::fs::{self, File};
use std::io::Write;
use std::net::{TcpStream, UdpSocket};
use std::time::Duration;
use tungstenite::{ClientRequestBuilder, WebSocket};

pub type Page = WebSocket<TcpStream>;

pub struct Remote {
    pub process: Process,
    address: String,
    cookie: String,
    osc: UdpSocket,
}

impl Remote {
    pub fn start(sandbox: &Sandbox) -> Self {
        let mut command =
            sandbox.pipa("remote --listen 127.0.0.1:0 --osc 127.0.0.1:0 --state state --socket pipa.sock");
        let process =
            Process(command.stderr(File::create(sandbox.path("remote.log")).unwrap()).spawn().unwrap());
        let address =
            eventually("it listens", || fs::read_to_string(sandbox.path("state/remote/address")).ok());
        let (address, log) = (address.trim().to_owned(), Self::log(sandbox));
        let osc = UdpSocket::bind("127.0.0.1:0").unwrap();
        osc.connect(log.split_once("OSC at ").unwrap().1.split_once(',').unwrap().0).unwrap();

        let link = String::from_utf8(sandbox.pipa("pair --state state").output().unwrap().stdout).unwrap();
        let code = link.lines().next().unwrap().strip_prefix(&format!("http://{address}/#pair=")).unwrap();
        let mut stream = TcpStream::connect(&address).unwrap();
        write!(
            stream,
            "POST /pair/link/{code} HTTP/1.0\r\nHost: {address}\r\nOrigin: http://{address}\r\n\r\n"
        )
        .unwrap();
        let answer = std::io::read_to_string(stream).unwrap();
        let cookie = answer.split_once("set-cookie: ").unwrap().1.split(';').next().unwrap().to_owned();
        Self { process, address, cookie, osc }
    }

    pub fn log(sandbox: &Sandbox) -> String {
        fs::read_to_string(sandbox.path("remote.log")).unwrap()
    }

    pub fn open_page(&self) -> Page {
        let request = ClientRequestBuilder::new(format!("ws://{}/api/live", self.address).parse().unwrap())
            .with_header("origin", format!("http://{}", self.address))
            .with_header("cookie", &self.cookie);
        let stream = TcpStream::connect(&self.address).unwrap();
        stream
            .set_nodelay(true)
            .and_then(|()| stream.set_read_timeout(Some(Duration::from_secs(60))))
            .unwrap();
        tungstenite::client(request, stream).unwrap().0
    }

    /// To `/pipa/ADDRESS`.
    pub fn send_osc(&self, address: &str, numbers: &[f32]) {
        let mut packet = Vec::new();
        for text in [format!("/pipa/{address}"), format!(",{}", "f".repeat(numbers.len()))] {
            packet.extend(text.bytes());
            packet.resize((packet.len() + 1).next_multiple_of(4), 0);
        }
        packet.extend(numbers.iter().flat_map(|number| number.to_be_bytes()));
        self.send_packet(&packet);
    }

    /// How many OSC packets the system has dropped, because the remote's buffer was full.
    pub fn dropped_packets(&self) -> u64 {
        let address = format!("0100007F:{:04X}", self.osc.peer_addr().unwrap().port());
        let sockets = fs::read_to_string("/proc/net/udp").unwrap();
        let own = sockets.lines().find(|line| line.split_whitespace().nth(1) == Some(&address));
        own.unwrap().split_whitespace().last().unwrap().parse().unwrap()
    }

    pub fn send_packet(&self, packet: &[u8]) {
        self.osc.send(packet).unwrap();
    }
}
