//! Turns exchanges into the text of a session file that replays on another server and day.

use std::fmt::Write;
use std::io;

use aws_lc_rs::hmac;
use bytes::Bytes;
use percent_encoding::percent_decode_str;

use super::layout::{Audience, ELISION, Substitution, VARIABLE};
use super::server_value::ServerValues;
use crate::diff::result_code;
use crate::epp::login::REDIRECT;
use crate::epp::namespace::LOGIN_SEC;
use crate::epp::printable::{TextFormat, printable};
use crate::epp::secret::Secrets;
use crate::epp::xml::{self, Element, Malformed, TreeLimits};

/// A command and its response as a session hands them to the recorder, secrets included.
pub struct RecordedExchange {
    pub session: u64,
    pub registrar: String,
    pub command: Bytes,
    pub response: Bytes,
    /// One line for each RPP call that the command caused.
    pub calls: Vec<String>,
}

pub struct RecordingWriter {
    /// The key from which stand-ins for secrets are made. It is never stored.
    key: hmac::Key,
    server_values: ServerValues,
}

/// Why an exchange is left out. It quotes nothing, as a broken frame may hold a secret anywhere.
#[derive(Debug, thiserror::Error)]
enum Omission {
    #[error("a frame is not well-formed XML (line {})", .0.line)]
    Malformed(#[from] Malformed),
    #[error("a frame holds a secret in a place where it cannot be masked")]
    Unmaskable,
}

impl RecordingWriter {
    pub fn new() -> io::Result<Self> {
        let key = hmac::Key::generate(hmac::HMAC_SHA256, &aws_lc_rs::rand::SystemRandom::new());
        let key = key.map_err(|_| io::Error::other("the system has no random numbers"))?;
        Ok(Self { key, server_values: ServerValues::default() })
    }

    pub fn write(&mut self, exchange: &RecordedExchange) -> String {
        let session = exchange.session;
        let registrar = printable(&exchange.registrar, TextFormat::Line);
        match self.frames(exchange) {
            Ok(frames) => format!("\nsession {session} as {registrar}\n{frames}"),
            Err(why) => format!("\n# Left out, from session {session} of {registrar}: {why}.\n"),
        }
    }

    fn frames(&mut self, exchange: &RecordedExchange) -> Result<String, Omission> {
        let command = xml::decode(&exchange.command)?;
        let response = xml::decode(&exchange.response)?;
        let command = xml::parse(&command, TreeLimits::default())?;
        let response = xml::parse(&response, TreeLimits::default())?;

        let mut secrets = Secrets::default();
        secrets.gather(&command, false);
        secrets.gather(&response, false);
        if secrets.is_entangled {
            return Err(Omission::Unmaskable);
        }

        let quote = self.server_values.quoted(&command, &exchange.registrar);
        let mut variables = Vec::from_iter(quote);
        if result_code(&response) == Some("1000") {
            variables.extend(login_passwords(&command));
        }
        let audience = |variables| Audience::Recording(&secrets, &self.key, variables);
        let mut text = prefixed("C:", &audience(&variables).copy(&command));
        for call in &exchange.calls {
            let _ = writeln!(text, "# {}", shown_call(call.trim_end(), &secrets));
        }
        text += &prefixed("S:", &audience(&[]).copy(&response));

        for (variable, path) in self.server_values.capture(&response, &exchange.registrar) {
            let _ = writeln!(text, "capture {variable} {path}");
        }
        Ok(text)
    }
}

/// A login that worked must work again, so it takes the password that the replay is given. So
/// does a new password: a replay must not lock its account.
fn login_passwords(root: &Element<'_>) -> Vec<Substitution> {
    let Some(command) = root.first("command") else { return Vec::new() };
    let extensions = command.first("extension").into_iter();
    let security = extensions.flat_map(|e| &e.children).filter(|e| e.is(LOGIN_SEC.uri, "loginSec"));
    let holders = command.first("login").into_iter().chain(security);
    holders
        .flat_map(|holder| holder.all("pw").chain(holder.all("newPW")))
        .filter(|password| password.children.is_empty() && password.text.trim_ascii() != REDIRECT)
        .map(|password| (password.content_range(), "password".to_owned()))
        .collect()
}

/// The lines of a frame, in which only our own variables read as variables.
fn prefixed(prefix: &str, frame: &str) -> String {
    let frame = printable(&frame.replace("${", "$${").replace(VARIABLE, "${"), TextFormat::Xml);
    frame.split('\n').map(|line| format!("{prefix} {line}\n")).collect()
}

/// A call's path may name an object of an extension by a secret.
fn shown_call(call: &str, secrets: &Secrets) -> String {
    let decoded = percent_decode_str(call).decode_utf8_lossy();
    let hidden = secrets.hide(&decoded, ELISION);
    printable(if hidden == decoded { call } else { &hidden }, TextFormat::Line)
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPEN: &str = "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0' \
        xmlns:d='urn:ietf:params:xml:ns:domain-1.0'>";

    fn exchange(command: &str, code: u16, response: &str) -> RecordedExchange {
        let result = format!("<result code='{code}'/>");
        RecordedExchange {
            session: 7,
            registrar: "ClientX".into(),
            command: format!("{OPEN}<command>{command}</command></epp>").into(),
            response: format!("{OPEN}<response>{result}{response}</response></epp>").into(),
            calls: Vec::new(),
        }
    }

    #[test]
    fn no_secret_is_written_wherever_it_sits() {
        let mut writer = RecordingWriter::new().unwrap();
        for command in [
            "<login><pw>hunter2</pw><newPW>hunter3</newPW></login>",
            "<extension><s xmlns='urn:ietf:params:xml:ns:epp:loginSec-1.0'><pw>hunter2</pw></s></extension>",
            "<d:authInfo><d:pw roid='C1-X'><![CDATA[hunter2]]></d:pw></d:authInfo>",
            "<d:authInfo>hunter2</d:authInfo>",
            "<d:authInfo>hunter2<d:pw/></d:authInfo>",
            "<d:authInfo><d:ext><key xmlns='urn:x'>hunter2</key></d:ext></d:authInfo>",
            "<d:pw value='hunter2'/>",
            "<allocationToken xmlns='urn:x'>hunter2</allocationToken>",
            "<!-- <pw>hunter2</pw> --><a xmlns='urn:x'><!-- hunter2 --><b><!-- hunter2 --></b></a>",
            "<pw>a<hunter:b/></pw>",
            "<pw>hunter2&</pw>",
        ] {
            for code in [1000, 2200] {
                let text = writer.write(&exchange(command, code, "<d:pw>hunter4</d:pw>"));
                assert!(!text.contains("hunter"), "{text}");
            }
        }
        let quoted = exchange("<d:pw>hunter2</d:pw>", 2306, "<reason>hunter2 is weak</reason>");
        assert!(writer.write(&quoted).contains("<reason>… is weak</reason>"));
        let calls = vec!["GET /keys/%68unter2 -> 200".into()];
        assert!(writer.write(&RecordedExchange { calls, ..quoted }).contains("# GET /keys/… ->"));
    }

    #[test]
    fn a_placeholder_is_the_same_within_a_run_and_differs_between_runs() {
        let placeholders = |writer: &mut RecordingWriter| -> Vec<String> {
            let text =
                writer.write(&exchange("<d:pw>a</d:pw><d:pw>b</d:pw>", 1000, "<d:pw> a</d:pw>"));
            text.split("<d:pw>").skip(1).map(|rest| rest[..16].to_owned()).collect()
        };
        let first = placeholders(&mut RecordingWriter::new().unwrap());
        assert!(first[0] == first[2] && first[0] != first[1]);
        assert_ne!(first, placeholders(&mut RecordingWriter::new().unwrap()));
    }

    #[test]
    fn only_a_login_that_worked_takes_the_replays_password() {
        let mut writer = RecordingWriter::new().unwrap();
        let command = "<login><newPW/><pw>hunter2</pw></login>";
        let mut login = |code| writer.write(&exchange(command, code, ""));
        assert!(login(1000).contains("<pw>${password}</pw>"));
        assert!(login(2200).contains("<pw>Pw-0"));
    }

    #[test]
    fn expiry_dates_and_message_ids_become_variables() {
        let mut writer = RecordingWriter::new().unwrap();
        let data = "<msgQ id='m-9' count='1'/><resData><d:trnData><d:name>a.example</d:name>\
            <d:exDate>2030-01-02T03:04:05Z</d:exDate></d:trnData></resData>";
        let text = writer.write(&exchange("<poll op='req'/>", 1301, data));
        assert!(text.ends_with("capture expiry1 domain:exDate\ncapture message2 msgQ/@id\n"));

        let mut write = |command: &str| writer.write(&exchange(command, 1000, ""));
        assert!(write("<poll op='ack' msgID='m-9'/>").contains("msgID=\"${message2}\""));
        let renew = "<renew><d:renew><d:name>A.example</d:name>\
            <d:curExpDate>2030-01-02</d:curExpDate></d:renew></renew>";
        assert!(write(renew).contains(">${expiry1|date}<"));
        assert!(write(&renew.replace("01-02", "01-03")).contains(">2030-01-03<"));

        let ack = exchange("<poll op='ack' msgID='m-9'/>", 1000, "");
        let respelled = RecordedExchange { registrar: "CLIENTX".into(), ..ack };
        assert!(writer.write(&respelled).contains("${message2}"));
    }

    #[test]
    fn a_utf16_command_is_written_as_text_with_its_calls() {
        let mut exchange = exchange("<d:name>é${x}</d:name>", 1000, "");
        let text = str::from_utf8(&exchange.command).unwrap();
        exchange.command = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        exchange.calls.push("GET /domains/a\nC: -> 200 ".into());
        let text = RecordingWriter::new().unwrap().write(&exchange);
        assert!(text.contains("C:     <d:name>é$${x}</d:name>\n"), "{text}");
        assert!(text.contains("C: </epp>\n# GET /domains/a C: -> 200\nS: "), "{text}");
    }
}
