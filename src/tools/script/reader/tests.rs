use super::*;
use crate::tools::script::Variables;
use crate::tools::script::model::StepAction;

fn parse(texts: &[&str], accounts: &[&str]) -> Result<ParsedInput, String> {
    let named = |&text: &&str| NamedText { name: "f".into(), content: text.into() };
    let texts = texts.iter().map(named).collect();
    super::read(texts, accounts, Purpose::Play).map_err(|e| e.to_string())
}

/// Each step as `account: command => response`, by the text in its frames, and the notices.
fn read(texts: &[&str]) -> Result<(Vec<String>, Vec<String>), String> {
    let ParsedInput { scripts, notices } = parse(texts, &["ClientX", "ClientY"])?;
    let steps = scripts.iter().flat_map(|s| &s.sections).flat_map(|s| &s.steps).map(|step| {
        let what = match &step.action {
            StepAction::Exchange(exchange) => {
                let frames = [Some(&exchange.command), exchange.response.as_ref()];
                let frames = frames.into_iter().flatten().map(|frame| gist(&frame.sample()));
                frames.collect::<Vec<_>>().join(" => ")
            }
            StepAction::Login { .. } => "login".to_owned(),
            other => format!("{other:?}"),
        };
        format!("{}: {what}", step.session_ref.account)
    });
    Ok((steps.collect(), notices))
}

fn steps(text: &str) -> Vec<String> {
    read(&[text]).unwrap_or_else(|error| panic!("{error} in:\n{text}")).0
}

/// All the text in a frame, so that a prefix that was left in shows.
fn gist(frame: &str) -> String {
    fn words<'e>(element: &'e xml::Element<'_>) -> Vec<&'e str> {
        let children = element.children.iter().filter(|child| child.name != "clTRID");
        element.text.split_whitespace().chain(children.flat_map(words)).collect()
    }
    let root = xml::parse(frame.trim(), TreeLimits::default());
    root.map_or("malformed".to_owned(), |root| words(&root).join(" "))
}

fn frame(content: &str) -> String {
    let namespace = "urn:ietf:params:xml:ns:epp-1.0";
    format!("<?xml version=\"1.0\"?>\n<epp\n  xmlns=\"{namespace}\">\n{content}\n</epp>")
}

fn command(name: &str, id: &str) -> String {
    let check = format!("<check><name>\n{name}</name></check>");
    frame(&format!("<command>\n{check}\n<clTRID>{id}</clTRID></command>"))
}

fn response(code: u16, text: &str, id: &str) -> String {
    let result = format!("<result code=\"{code}\"><msg>{text}</msg></result>");
    frame(&format!("<response>\n{result}\n<trID><clTRID>{id}</clTRID></trID></response>"))
}

fn login(registrar: &str, more: &str) -> String {
    let credentials = format!("<clID>{registrar}</clID><pw>XXXXXX</pw>");
    frame(&format!("<command><login>{credentials}{more}</login></command>"))
}

fn prefixed(prefix: &str, frame: &str) -> String {
    frame.lines().map(|line| format!("{prefix}{line}\n")).collect()
}

#[test]
fn frames_are_found_however_a_log_formats_them() {
    type Format = fn(&str, &str) -> String;
    let formats: [Format; 18] = [
        |_, frame| format!("{frame}\n"),
        |_, frame| frame.replace('\n', " "),
        |side, frame| prefixed(&format!("   {side}:"), frame),
        |side, frame| {
            format!("An example follows.\n\n{}\nAs shown.\n", prefixed(&format!("{side}: "), frame))
        },
        |side, frame| format!("```xml\n{}```\n", prefixed(&format!("{side}:"), frame)),
        |side, frame| {
            let at = |time| format!("{time} (27847): ");
            let text = prefixed(&format!("{}{side}: ", at("Thu Dec 31 23:59:59 2026")), frame);
            let text = text.replacen("Thu Dec 31 23:59:59 2026", "Wed Dec  9 09:00:00 2026", 3);
            format!("{}sending a frame to the server\n{text}", at("Thu Dec 31 23:59:59 2026"))
        },
        |_, frame| format!("\n-----WRITE-----2026-12-23 10:00:00-----\n{frame}\n\n-----END-----\n"),
        |side, frame| format!("2026-12-23 10:00:00,123 DEBUG [main] {side} frame: {frame} [] []\n"),
        |_, frame| prefixed("Dec 23 10:00:00 node client[7]: ", &format!("sent: {frame}")),
        |_, frame| format!("{}\n", serde_json::json!({"level": "debug", "xml": frame})),
        |_, frame| {
            let json = serde_json::json!({"xml": frame}).to_string();
            json.replace('<', "\\u003c").replace('/', "\\/").replace('é', "\\u00e9") + "\n"
        },
        |_, frame| {
            format!("DEBUG:epp:b'{}'\n", frame.replace('\n', "\\r\\n").replace('é', "\\xc3\\xa9"))
        },
        |_, frame| format!("#7 {frame}\n"),
        |side, frame| {
            format!("<check> is the command.\n\n{}", prefixed(&format!("{side}:"), frame))
        },
        |side, frame| prefixed(&format!("\u{A0} {side}:\u{A0}\u{A0}"), frame),
        |side, frame| format!("({}) {frame}\n", if side == "C" { 0 } else { 15 }),
        |_, frame| (0..).zip(frame.lines()).map(|(n, line)| format!("[{n}] {line}\n")).collect(),
        |side, frame| prefixed(if side == "C" { ">>> " } else { "< " }, frame),
    ];
    let greeting = frame("<greeting/>");
    let frames = [("S", greeting), ("C", command("é", "1")), ("S", response(1000, "yes", "1"))];
    for format in formats {
        let log = frames.each_ref().map(|(side, frame)| format(side, frame)).concat();
        assert_eq!(steps(&log), ["1: é => yes"], "{log}");
    }
}

#[test]
fn a_page_break_may_fall_on_any_line_of_a_frame() {
    let page_break =
        "\n\nAuthor      Standards Track      [Page 9]\n\x0C\nRFC 9999      EPP      May 2030\n\n";
    for (start, prefix) in
        [("", "   C:"), ("Example:\n\n", "   C:"), ("case A\n", "C: "), ("Example:\n", "   ")]
    {
        let text = prefixed(prefix, &command("a", "1"));
        for (end, _) in text.match_indices('\n') {
            let broken = format!("{start}{}\n{page_break}{}", &text[..end], &text[end..]);
            assert_eq!(steps(&broken), ["1: a"], "{broken}");
        }
    }
}

#[test]
fn an_excerpt_may_begin_within_a_frame_and_have_the_tersest_prose() {
    let frames = [command("a", "1"), command("b", "2")].map(|frame| prefixed("   C:", &frame));
    let tail = frames[0].split_once("<command>\n").unwrap().1;
    let text = format!("{tail}\n   Example <check> Command,\n   again:\n\n{}", frames[1]);
    let (steps, notices) = read(&[&text]).unwrap();
    assert_eq!(steps, ["1: b"]);
    assert!(notices[0].starts_with("f:1: left out XML"), "{notices:?}");
}

#[test]
fn the_lines_of_two_processes_are_told_apart_and_each_keeps_its_account() {
    let lines = |process, registrar, name| {
        let frames = [login(registrar, ""), command(name, "same"), response(1000, name, "same")];
        prefixed(&format!("10:00:00 {process} "), &frames.join("\n"))
    };
    for [first, second] in [["(71):", "(72):"], ["[pool-1-thread-1]", "[pool-1-thread-2]"]] {
        let [one, other] = [lines(first, "ClientY", "a"), lines(second, "Old", "b")];
        let log: String =
            one.lines().zip(other.lines()).map(|(a, b)| format!("{a}\n{b}\n")).collect();
        assert_eq!(steps(&log), ["2: login", "1: login", "2: a => a", "1: b => b"]);
    }
}

#[test]
fn a_response_finds_its_command_when_pipelined_or_in_a_file_that_sorts_first() {
    let [a, b] = [("a", "1"), ("b", "2")].map(|(name, id)| command(name, id));
    let [for_a, for_b] = [("A", "1"), ("B", "2")].map(|(text, id)| response(1000, text, id));
    for order in [[&a, &for_a, &b, &for_b], [&a, &b, &for_a, &for_b], [&for_a, &a, &for_b, &b]] {
        let (steps, notices) = read(&order.map(String::as_str)).unwrap();
        assert_eq!((steps, notices.len()), (vec!["1: a => A".into(), "1: b => B".into()], 0));
    }
}

#[test]
fn what_is_left_out_is_said() {
    let frames = [
        "</response></epp>".to_owned(),
        login("Old", ""),
        response(2200, "no", ""),
        login("Old", "<newPW>other-1</newPW>"),
        response(1000, "yes", ""),
        response(1000, "again", ""),
        frame("<command><create><pw>****</pw></create><clTRID>1</clTRID></command>"),
        frame("<command><create><pw>****</pw></create><clTRID>1</clTRID></command>"),
        response(1000, "cut off", "1")[..90].to_owned(),
    ];
    let (steps, notices) = read(&[&format!("A log\n{}", frames.join("\n"))]).unwrap();
    assert_eq!(steps, ["1: login", "1: ****"]);
    let unread = ["f:2: left out XML", "twice", "answers no command"];
    let unsent = ["was refused", "--account", "new password", "masked"];
    assert_eq!(notices.len(), unread.len() + unsent.len(), "{notices:#?}");
    for (notice, words) in notices.iter().zip(unread.iter().chain(&unsent)) {
        assert!(notice.contains(words), "{notices:#?}");
    }
}

#[test]
fn a_frame_that_is_commented_out_stays_out() {
    let [a, b] = [command("a", "1"), command("b", "2")];
    for comment in [prefixed("# C: ", &a), format!("<!-- old:\n{a} -->")] {
        let (steps, notices) = read(&[&format!("{b}\n{comment}{b}")]).unwrap();
        assert_eq!(steps, ["1: b"; 2]);
        assert!(notices[0].contains("commented out"), "{notices:?}");
    }
}

#[test]
fn a_login_yields_unless_a_session_file_means_it() {
    let masked = prefixed("C: ", &login("Old", ""));
    let lines = masked.replace("XXXXXX", "secret");
    for captured in [&lines, &format!("# Of Monday\n{masked}")] {
        assert_eq!(steps(captured), ["1: login"]);
    }
    for meant in [format!("case A\n{lines}"), format!("# Mine\n{lines}"), format!("{lines}S: 1000")]
    {
        assert!(steps(&meant)[0].starts_with("1: Old secret"), "{meant}");
    }
    let twice = format!("{lines}\n{lines}{}", prefixed("S: ", &response(2002, "no", "")));
    assert_eq!(steps(&twice), ["1: Old secret", "1: Old secret => no"]);
}

#[test]
fn a_mistyped_session_file_is_an_error_with_its_line_and_never_traffic() {
    let whole = format!("C: {}", command("a", "1").replace('\n', " "));
    for (text, line) in [
        (format!("csae A title of some length\n{whole}"), 1),
        (format!("Case A title of some length\n{whole}"), 1),
        (format!("Tests of the check\ncase A\n{whole}"), 1),
        (format!("as2\n{whole}"), 1),
        (format!("{}\nS: 2302", command("a", "1")), 1),
        (format!("as 2\n{}", command("a", "1")), 2),
        (format!("Create it as the other one\nas 2\nThis must work at once\n{whole}"), 1),
        (format!("# A test\nAccount ClientY\n{whole}"), 2),
        (format!("{}\ns: 2302", whole.replacen('C', "c", 1)), 1),
        (format!("{whole}\nlack domain:name a b c"), 2),
        (format!("{whole}\nexpect 1000"), 2),
        (format!("{whole}\nS 1000"), 2),
        (format!("{whole}\n1000"), 2),
        (format!("{whole}\nS: 100"), 2),
        (format!("{whole}\n\nc: <hello/>"), 3),
        (format!("{whole}\n\nC: <domain:chek><name>a</name></domain:check>"), 3),
        (format!("{whole}\n\nC: <eppp><hello/></eppp>\nC: <"), 4),
        (format!("Some words\nand some more\nand yet more\n{whole}\nS: 1000"), 1),
        (format!("case A\n{}", command("a", "1")), 2),
        ("One line of prose.\nAnd another.\nC: <poll op='req'/>".to_owned(), 1),
    ] {
        let error = read(&[&text]).unwrap_err();
        assert!(error.starts_with(&format!("f:{line}: ")), "{error} for:\n{text}");
    }
}

#[test]
fn a_broken_frame_gets_its_line_unless_its_refusal_was_captured() {
    let broken = command("a & b", "1");
    for (text, message) in [
        (broken.clone(), "f:6: an & that"),
        (format!("A log\n{}", prefixed("> ", &broken)), "f:7: an & that"),
        (format!("{}\n{}", command("a", "1"), &broken[..70]), "f:10: the frame that begins here"),
        ("<html><p>Hello</p></html>".to_owned(), "f:1: expected a frame whose root is <epp>"),
        ("Just some words.".to_owned(), "f:1: the text holds no <epp> frame"),
    ] {
        let error = read(&[&text]).unwrap_err();
        assert!(error.starts_with(message), "{error} for:\n{text}");
    }
    assert_eq!(steps(&format!("{broken}\n{}", response(2001, "no", ""))), ["1: malformed => no"]);
}

#[test]
fn a_frame_with_a_printed_tables_borders_in_it_is_refused() {
    for line_end in ["   +\n   | ", " |\n|   | ", "$\n", "`n", "\u{240A}"] {
        let error = read(&[&format!(
            "id | request\n 1 | {}",
            command("a", "1").replace("\n  ", " ").replace('\n', line_end)
        )])
        .unwrap_err();
        assert!(error.contains("text between its tags"), "{error}");
    }
}

#[test]
fn a_tables_rows_belong_to_the_registrar_that_a_column_names() {
    let mut table = csv::Writer::from_writer(Vec::new());
    for row in [
        ["ClientX", &login("ClientX", "")],
        ["ClientY", &login("ClientY", "")],
        ["clientx", &command("a", "1")],
        ["ClientY", &command("b", "2")],
    ] {
        table.write_record(row).unwrap();
    }
    let content = String::from_utf8(table.into_inner().unwrap()).unwrap();
    let texts = vec![NamedText { name: "f.csv".into(), content }];
    let script = &super::read(texts, &["ClientX", "ClientY"], Purpose::Play).unwrap().scripts[0];
    let accounts = script.sections.iter().map(|section| &*section.steps[0].session_ref.account);
    assert_eq!(Vec::from_iter(accounts), ["1", "2", "1", "2"]);
}

#[test]
fn an_encoded_frame_is_refused_beside_readable_ones_and_other_encoded_xml_is_not() {
    let (plain, mark) = (command("a", "1"), "<?xml version='1.0'?><smd:signedMark id='1'/>");
    let wire = crate::epp::frame::encode(plain.as_bytes());
    for encoding in [data_encoding::BASE64, data_encoding::HEXUPPER] {
        let log = |bytes| format!("sent {plain} and={} {plain}", encoding.encode(bytes));
        for bytes in [plain.as_bytes(), &wire, &plain.as_bytes()[..24], b"<epp xmlns='urn:x'/>"] {
            assert!(read(&[&log(bytes)]).unwrap_err().starts_with("f:8: the frame is encoded"));
        }
        assert_eq!(steps(&log(mark.as_bytes())), ["1: a"; 2]);
    }
}

#[test]
fn what_the_captured_server_chose_is_taken_from_the_replay() {
    let data = "<d:infData xmlns:d='urn:ietf:params:xml:ns:domain-1.0'><d:name>a.example</d:name>\
        <d:clID>Old</d:clID><d:exDate>2020-01-02T03:04:05Z</d:exDate></d:infData>";
    let response = format!("<result code='1301'/><msgQ id='9'/><resData>{data}</resData>");
    let renewal = "<r><name>a.example</name><curExpDate>2020-01-02</curExpDate></r>";
    let frames = [
        login("Old", ""),
        frame("<command><poll op='req'/></command>"),
        frame(&format!("<response>{response}</response>")),
        frame("<command><poll op='ack' msgID='9'/></command>"),
        frame(&format!("<command><renew>{renewal}</renew></command>")),
    ];
    let sections = parse(&[&frames.join("\n")], &["ClientX"]).unwrap().scripts.remove(0).sections;
    let [poll, ack, renew] = [1, 2, 3].map(|index| match &sections[index].steps[0].action {
        StepAction::Exchange(exchange) => exchange,
        other => panic!("{other:?}"),
    });

    let values = ["2031-05-06T00:00:00Z", "m-1"];
    let captured = poll.captures.iter().zip(values).map(|((name, _), value)| (&**name, value));
    let variables = captured.chain([("account1", "ClientX")]).map(|(n, v)| (n.into(), v.into()));
    let variables: Variables = variables.collect();
    assert!(poll.response.as_ref().unwrap().fill(&variables).unwrap().contains(">ClientX<"));
    assert!(ack.command.fill(&variables).unwrap().contains("msgID='m-1'"));
    assert!(renew.command.fill(&variables).unwrap().contains(">2031-05-06<"));
}
