use super::*;

/// The names, and each bad line as `LINE: problem`.
fn read_with(bytes: impl Into<Vec<u8>>, origin: Option<&str>) -> Vec<String> {
    // A tiny buffer, so that lines and their ends fall across its bounds.
    let reader = Box::new(BufReader::with_capacity(5, io::Cursor::new(bytes.into())));
    let mut found = Vec::new();
    let origin = origin.map(|origin| origin.parse().unwrap());
    Input { name: String::new(), size: None, reader }.read(origin, |name, _| {
        found.push(
            name.map_or_else(|bad| format!("{}: {}", bad.line, bad.problem), |n| n.to_string()),
        );
        Some(())
    });
    found
}

fn read(bytes: impl Into<Vec<u8>>) -> Vec<String> {
    read_with(bytes, None)
}

const NAMES: [&str; 3] = ["a.example", "xn--bcher-kva.example", "c.co.example"];

#[test]
fn lists_and_tables_give_their_first_column() {
    for text in [
        "a.example\nbücher.example\nc.co.example",
        "# Portfolio\n\n  A.EXAMPLE.  \nxn--bcher-kva.example # an IDN\n\u{A0}c.co.example\n\n",
        "Portfolio of 2030\n\nDomain name,Expires\na.example,2030\nbücher.example,2030\n,,\nc.co.example,2031\n",
        "sep=;\n\"Name\";\"Note\"\n\"a.example\";\"1,5\"\n=\"bücher.example\";\nc.co.example;5\" disk\n",
        "Domain\tNS\tExpires\na.example\tns.test\t1\nbücher.example\t\t\nc.co.example\n",
        "a.example\tIN\tActive\nbücher.example\tDE\tActive\nc.co.example\tNS\n",
        "name,note\na.example,\"say \"\"hi\"\",\nnot.example,\n\n# \"\nbücher.example,\nc.co.example,\"\"\n",
    ] {
        assert_eq!(read(text), NAMES, "{text}");
    }
}

#[test]
fn every_encoding_and_line_end_gives_the_same_names() {
    let text = "name,city\na.example,Köln\nbücher.example,\nc.co.example,Liège\n";
    for text in [text.to_owned(), text.replace('\n', "\r\n"), text.replace('\n', "\r")] {
        let marked = format!("\u{FEFF}{text}");
        let samples: [Vec<u8>; 4] = [
            marked.clone().into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(|c| c as u8).collect(),
        ];
        samples.into_iter().for_each(|sample| assert_eq!(read(sample), NAMES, "{text:?}"));
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            let found = read(Vec::from_iter(text.encode_utf16().flat_map(unit)));
            assert!(matches!(&found[..], [only] if only.contains("without a byte order mark")));
        }
    }
}

#[test]
fn a_zone_file_gives_each_delegation_once() {
    let written = "; by hand\n$TTL 1d\n$ORIGIN example.\n\
        @ IN SOA ns.nic hostmaster.nic ( ; (\n  1 7200 900\n  ns 3600 )\n\
        \tNS ns.nic\n\
        ns.nic A 192.0.2.1\n\
        _dmarc TXT \"v=DMARC1; (none\"\n\
        a 3600 IN NS ns1.a\n  IN 3600 NS ns2.a\n\n  DS 1 13 2 (\n  AB )\n\
        ns1.a AAAA 2001:db8::1\n\
        XN--BCHER-KVA.example. DS 1 13 2 AB\n  ns ( \n ns.other.test. )\n\
        $ORIGIN c.co\n@ NS ns.other.test.\n";
    let transferred = "\n; <<>> DiG 9.18 <<>> axfr example\n;; global options: +cmd\n\
        co.example.\t900\tIN\tSOA\ta. b. 1 2 3 4 5\nco.example.\t900\tIN\tNS\ta.\n\
        a.example.\t900\tin\tns\ta.\na.example.\t900\tin\tns\tb.\n\
        b.example.\t900\tIN\tRRSIG\tNS 13 2 900 1 2 3 example. AA==\n\
        xn--bcher-kva.example.\t900\tIN\tNS\ta.\nc.co.example.\t900\tIN\tNS\ta.\n";
    assert_eq!(read(written), NAMES);
    assert_eq!(read(transferred), NAMES);

    let parts = "$ORIGIN a.example.\n@ NS a.\nxn--bcher-kva.example. CLASS1 NS a.\nc.co.example. TYPE2 \\# 1 00";
    assert_eq!(read(parts), NAMES);

    let bare = "@ SOA a. b. 1 2 3 4 5\n NS a.\na NS a.\nxn--bcher-kva NS a.\nc.co NS a.\n";
    assert_eq!(read_with(bare, Some("example")), NAMES);
    assert!(read(bare).iter().all(|found| found.ends_with("give --zone")));
}

#[test]
fn what_cannot_be_read_is_named_with_its_line_and_the_rest_is_read() {
    let expectations: [(&[u8], &[&str]); 12] = [
        (b"price,name\n12.50,a.example", &["2: \"12.50\" is no domain name: it is a number"]),
        (
            b"a.example\t\"Big\nb.example\tThe \"B\" shop\nc.example\n",
            &["a.example", "2: a stray", "c.example"],
        ),
        (b"\"a.example\",\"27\\\"\"\n\"b.example\",\"x\"\n", &["a.example", "2: a stray"]),
        (b"a_b.example\nb.example", &["1: \"a_b.example\" is no domain name", "b.example"]),
        (
            b"a.example\r\n\r\ntotal\r\n",
            &["a.example", "3: \"total\" is no domain name: it has no dot"],
        ),
        (b"a.example b.example", &["1: \"a.example b.example\" is no"]),
        (
            b"a.example,1\n,b.example\n;c.example",
            &["a.example", "2: the first column is empty", "3: the"],
        ),
        (b"a.example,\"x\nb.example,y\n", &["a.example", "1: this quotation mark is never closed"]),
        (
            b"$ORIGIN example.\n$INCLUDE more\nb\na NS ( a.\n",
            &["2: $INCLUDE", "3: this is no", "4: this par"],
        ),
        (b"\x1F\x8B\x08\x00", &["1: this is not text; it is compressed"]),
        (b"PK\x03\x04\x14\x00", &["1: this is not text"]),
        (&[b'a'; 2 << 20], &["1: the line is longer than"]),
    ];
    for (bytes, expected) in expectations {
        let found = read(bytes);
        let is_expected = found.iter().zip(expected).all(|(found, start)| found.starts_with(start));
        assert!(is_expected && found.len() == expected.len(), "{found:?}");
    }
}
