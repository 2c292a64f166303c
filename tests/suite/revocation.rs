//! Every revocation list counts, in any order, for the key that signed it and all beneath it.

use std::cell::Cell;
use std::fs;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CrlDistributionPoint,
    CrlIssuingDistributionPoint, CrlScope, DnType, IsCa, Issuer, KeyIdMethod, KeyPair,
    KeyUsagePurpose, PublicKeyData, RevokedCertParams, date_time_ymd,
};
use rustls::pki_types::CertificateRevocationListDer;
use rustls::pki_types::pem::PemObject;

use crate::support::registry::Registry;
use crate::support::{Client, Gateway, Outcome, binary, eventually};

#[test]
fn every_list_of_a_ca_counts_in_any_order_and_either_encoding() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let [first, second, third, kept] = [2, 3, 4, 5].map(|serial| root.client(serial));
    let outdated = root.list_with([2], |list| list.next_update = date_time_ymd(2021, 1, 1));
    let der = CertificateRevocationListDer::from_pem_slice(&root.list([4])).unwrap().to_vec();
    scene.in_each_order(&[&root], &[outdated, root.list([3]), der], || {
        scene.admits(&[&kept]);
        for lost in [&first, &second, &third] {
            scene.refuses(&[lost], "it is revoked");
        }
        scene.check().expect(0).says(&["ok    listen.client_crl: valid until 3000"]);
    });
}

#[test]
fn each_key_of_a_ca_has_its_own_lists_even_under_one_key_identifier() {
    let scene = Scene::new();
    let same_id = |own: &mut CertificateParams| {
        own.key_identifier_method = KeyIdMethod::PreSpecified(vec![7; 20])
    };
    let [old, new] = [(); 2].map(|()| Holder::new("Root", 1, None, same_id));
    let [old_lost, old_kept] = [2, 3].map(|serial| old.client(serial));
    let [new_kept, new_lost] = [2, 3].map(|serial| new.client(serial));
    scene.in_each_order(&[&old, &new], &[old.list([2]), new.list([3])], || {
        scene.admits(&[&old_kept]);
        scene.admits(&[&new_kept]);
        scene.refuses(&[&old_lost], "it is revoked");
        scene.refuses(&[&new_lost], "it is revoked");
    });

    scene.in_each_order(&[&old, &new], &[old.list([2])], || {
        scene.admits(&[&old_kept]);
        scene.refuses(&[&new_kept], "lacks the list of a CA");
        scene.check().expect(0).says(&["no list is signed with the key of CN=Root"]);
    });

    let outdated = new.list_with([], |list| list.next_update = date_time_ymd(2021, 1, 1));
    assert!(scene.load(&[&old, &new], &[old.list([]), outdated]));
    scene.check().expect(1).says(&["listen.client_crl: expired at 2021"]);
}

#[test]
fn a_new_key_may_be_reached_through_a_link_certificate() {
    let scene = Scene::new();
    let [old, new] = ["Root"; 2].map(Holder::root);
    let [link, back] = [old.certify(&new, 9), new.certify(&old, 8)];
    let [kept, lost, of_old] = [new.client(2), new.client(3), old.client(3)];
    scene.in_each_order(&[&old], &[old.list([2]), new.list([3])], || {
        scene.admits(&[&kept, &link]);
        scene.admits(&[&of_old]);
        scene.refuses(&[&lost, &link], "it is revoked");
    });

    let lists = [old.list([9]), new.list([])];
    scene.in_each_order(&[&old, &link, &back], &lists, || {
        scene.admits(&[&of_old]);
        scene.refuses(&[&kept, &link], "the CA CN=Root of its chain is revoked");
    });
    scene.in_each_order(&[&old, &link, &back, &new], &lists, || scene.admits(&[&kept, &link]));
}

#[test]
fn a_revoked_ca_admits_nobody_beneath_it_wherever_its_certificate_stands() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let [lost, kept] = [root.ca("Lost", 2), root.ca("Kept", 3)];
    let middle = lost.ca("Middle", 3);
    let low = middle.ca("Low", 3);
    // A certificate from beneath it does not save the revoked CA.
    let circular = low.certify(&lost, 4);
    let mut lists = vec![root.list([2])];
    lists.extend([&lost, &kept, &middle, &low].map(|ca| ca.list([])));
    let cause = "the CA CN=Lost of its chain is revoked";

    scene.in_each_order(&[&root, &lost, &kept, &middle, &low, &circular], &lists, || {
        scene.admits(&[&kept.client(2)]);
        scene.refuses(&[&lost.client(5)], cause);
        scene.refuses(&[&lost.client(5), &lost], cause);
        scene.refuses(&[&low.client(5)], cause);
    });
    scene.gateway.log_through("CN=Lost (serial number 02) is revoked");
    scene.check().expect(0).says(&[
        "warn  listen.client_ca: CN=Lost (serial number 02) is revoked",
        "CN=Low (serial number 03) descends from CN=Lost",
    ]);

    for trusted in [&[&root][..], &[&root, &lost], &[&lost, &kept]] {
        assert!(scene.load(trusted, &lists));
        scene.admits(&[&kept.client(2), &kept]);
        scene.refuses(&[&low.client(5), &low, &middle, &lost], cause);
    }
}

#[test]
fn a_ca_that_is_certified_anew_with_the_same_key_keeps_its_clients() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let first = root.ca("Issuing", 2);
    let second = root.certify(&first, 3);
    let low = first.ca("Low", 4);
    let lists = [root.list([2]), first.list([]), low.list([])];
    scene.in_each_order(&[&root, &first, &second, &low], &lists, || {
        scene.admits(&[&first.client(5), &first]);
        scene.admits(&[&low.client(5)]);
    });
    assert!(scene.load(&[&root, &first], &lists));
    scene.admits(&[&first.client(5), &second]);
    scene.refuses(&[&first.client(5), &first], "CN=Issuing of its chain is revoked");
}

#[test]
fn an_earlier_certificate_for_a_revoked_cas_key_admits_nobody() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let earlier = root.ca("Issuing", 2);
    let mut revoked = root.certify(&earlier, 3);
    revoked.parameters.not_before = date_time_ymd(2020, 1, 1);
    let revoked = root.certify(&revoked, 3);
    scene.in_each_order(&[&root, &earlier, &revoked], &[root.list([3]), earlier.list([])], || {
        scene.refuses(&[&earlier.client(5)], "CN=Issuing of its chain is revoked");
    });
}

#[test]
fn a_root_is_not_revoked_with_a_client_that_has_its_serial_number() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    assert!(scene.load(&[&root], &[root.list([1])]));
    scene.admits(&[&root.client(2)]);
    scene.refuses(&[&root.client(1)], "it is revoked");
}

#[test]
fn a_damaged_list_of_a_ca_that_only_the_client_sends_is_not_passed_over() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let issuing = root.ca("Issuing", 2);
    let lists = [root.list([]), issuing.list([]), damaged(&issuing.list([5]))];
    scene.in_each_order(&[&root], &lists, || {
        scene.refuses(&[&issuing.client(6), &issuing], "damaged");
    });
}

#[test]
fn a_list_that_the_ca_has_not_signed_neither_revokes_nor_hides_a_revocation() {
    let scene = Scene::new();
    let [root, namesake] = ["Root"; 2].map(Holder::root);
    scene.in_each_order(&[&root], &[namesake.list([2]), root.list([3])], || {
        scene.admits(&[&root.client(2)]);
        scene.refuses(&[&root.client(3)], "it is revoked");
    });
    scene.check().expect(0).says(&["is not signed with the key that this CA has in client_ca"]);

    assert!(!scene.load(&[&root], &[namesake.list([])]));
    scene.gateway.log_through("no list in it is from client_ca");
    assert!(!scene.load(&[&root], &[root.list([]), damaged(&root.list([2]))]));
    scene.gateway.log_through("the signature on the list from CN=Root dated 2020");
}

#[test]
fn a_pin_outranks_no_revocation_and_suffers_none_of_another_key() {
    let mut scene = Scene::new();
    let [old, new] = ["Root"; 2].map(Holder::root);
    let issuing = old.ca("Issuing", 3);
    // No chain is built for a CA's certificate.
    let [lost, kept, orphan] = [&old, &new, &issuing].map(|ca| ca.ca("Pinned", 2));
    let plain = issuing.client(4);
    let pins = [&lost, &kept, &orphan, &plain].map(Holder::pin);
    scene.settings += &format!("registrar = [{{ id = 'ClientX', public_keys = {pins:?} }}]");

    scene.in_each_order(&[&old, &new, &issuing], &[old.list([]), old.list([2, 3])], || {
        scene.admits(&[&kept]);
        scene.refuses(&[&lost], "it is revoked");
        scene.refuses(&[&orphan], "CN=Issuing of its chain is revoked");
        scene.refuses(&[&plain], "CN=Issuing of its chain is revoked");
    });
    assert!(scene.load(&[&old], &[old.list([2, 3])]));
    scene.admits(&[&kept]);
    scene.refuses(&[&plain, &issuing], "CN=Issuing of its chain is revoked");
}

#[test]
fn a_list_vouches_only_within_its_scope_and_for_a_ca_that_may_sign_lists() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let point = |part: &str| CrlDistributionPoint { uris: vec![format!("http://ca.test/{part}")] };
    let part = |name, scope| {
        let part = CrlIssuingDistributionPoint { distribution_point: point(name), scope };
        root.list_with([], |list| list.issuing_distribution_point = Some(part))
    };
    let client = Holder::new("Client", 2, Some(&root), |own| {
        own.is_ca = IsCa::NoCa;
        own.crl_distribution_points = vec![point("b")];
    });
    assert!(scene.load(&[&root], &[part("a", None), part("b", Some(CrlScope::CaCertsOnly))]));
    scene.refuses(&[&client], "lacks the list");
    assert!(scene.load(&[&root], &[part("a", None), part("b", Some(CrlScope::UserCertsOnly))]));
    scene.admits(&[&client]);

    let mut issuing = Holder::new("Issuing", 3, Some(&root), |own| {
        own.key_usages = vec![KeyUsagePurpose::KeyCertSign]
    });
    issuing.parameters.key_usages.clear();
    assert!(scene.load(&[&root], &[root.list([]), issuing.list([])]));
    scene.refuses(&[&issuing.client(4), &issuing], "lacks the list");
}

#[test]
fn a_reload_ends_the_sessions_beneath_a_ca_that_is_revoked() {
    let scene = Scene::new();
    let root = Holder::root("Root");
    let issuing = root.ca("Issuing", 2);
    let mut lists = vec![root.list([]), issuing.list([])];
    assert!(scene.load(&[&root, &issuing], &lists));
    let mut session = scene.connect(&[&issuing.client(3)]).unwrap();
    session.login("ClientX", "secret-x").expect(1000);
    lists.push(root.list([2]));
    assert!(scene.load(&[&root, &issuing], &lists));
    assert!(session.is_closed());
}

/// A gateway whose CAs and lists are replaced by reloads.
struct Scene {
    gateway: Gateway,
    settings: String,
    refusals: Cell<usize>,
    registry: Registry,
}

impl Scene {
    fn new() -> Self {
        let registry = Registry::start(&[]);
        let settings = "listen.client_ca = 'trusted'\nlisten.client_crl = 'lists'\n".to_owned();
        Self { gateway: registry.gateway(""), settings, refusals: Cell::new(0), registry }
    }

    fn load(&self, trusted: &[&Holder], lists: &[Vec<u8>]) -> bool {
        fs::write(self.gateway.pki.path("trusted"), joined(trusted)).unwrap();
        fs::write(self.gateway.pki.path("lists"), lists.concat()).unwrap();
        self.gateway.reload(&self.settings)
    }

    /// Runs `test` with each file forwards and backwards.
    fn in_each_order(&self, trusted: &[&Holder], lists: &[Vec<u8>], test: impl Fn()) {
        let (mut trusted, mut lists) = (trusted.to_vec(), lists.to_vec());
        for _ in 0..2 {
            for _ in 0..2 {
                assert!(self.load(&trusted, &lists));
                test();
                lists.reverse();
            }
            trusted.reverse();
        }
    }

    fn connect(&self, chain: &[&Holder]) -> std::io::Result<Client> {
        let pki = &self.gateway.pki;
        fs::write(pki.path("own.pem"), joined(chain)).unwrap();
        fs::write(pki.path("own.key"), chain[0].key.serialize_pem()).unwrap();
        Client::connect(self.gateway.address, pki, Some("own"))
    }

    #[track_caller]
    fn admits(&self, chain: &[&Holder]) {
        let mut client = self.connect(chain).unwrap();
        client.login("ClientX", "secret-x").expect(1000);
        client.send("<logout/>").expect(1500);
    }

    #[track_caller]
    fn refuses(&self, chain: &[&Holder], cause: &str) {
        assert!(self.connect(chain).is_err());
        let earlier = self.refusals.replace(self.refusals.get() + 1);
        let line = eventually("the refusal", || {
            let log = self.gateway.log_through("");
            let mut lines = log.lines().filter(|line| line.contains("certificate was refused"));
            lines.nth(earlier).map(String::from)
        });
        assert!(line.contains(cause), "{line}");
    }

    fn check(&self) -> Outcome {
        let config = self.gateway.pki.path("checked.toml");
        let url = format!("upstream.url = 'http://{}/rpp/v1'\n", self.registry.hop.address);
        fs::write(&config, url + &self.settings).unwrap();
        Outcome::of(binary().args(["check", "--config"]).arg(config))
    }
}

/// A certificate with its key.
struct Holder {
    parameters: CertificateParams,
    key: KeyPair,
    pem: String,
}

impl Holder {
    /// Makes a CA unless `adjust` says otherwise, which is self-signed unless it has an `issuer`.
    fn new(
        name: &str,
        serial: u64,
        issuer: Option<&Self>,
        adjust: impl FnOnce(&mut CertificateParams),
    ) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, name);
        parameters.serial_number = Some(serial.into());
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        adjust(&mut parameters);
        Self::signed(parameters, KeyPair::generate().unwrap(), issuer)
    }

    fn signed(parameters: CertificateParams, key: KeyPair, issuer: Option<&Self>) -> Self {
        let certificate = match issuer {
            Some(issuer) => parameters.signed_by(&key, &issuer.issuer()),
            None => parameters.self_signed(&key),
        };
        Self { pem: certificate.unwrap().pem(), parameters, key }
    }

    fn root(name: &str) -> Self {
        Self::new(name, 1, None, |_| {})
    }

    fn ca(&self, name: &str, serial: u64) -> Self {
        Self::new(name, serial, Some(self), |_| {})
    }

    fn client(&self, serial: u64) -> Self {
        Self::new("Client", serial, Some(self), |own| own.is_ca = IsCa::NoCa)
    }

    /// Issues a further certificate for the name and key of `other`.
    fn certify(&self, other: &Self, serial: u64) -> Self {
        let mut parameters = other.parameters.clone();
        parameters.serial_number = Some(serial.into());
        Self::signed(parameters, KeyPair::from_pem(&other.key.serialize_pem()).unwrap(), Some(self))
    }

    fn list<const N: usize>(&self, revoked: [u64; N]) -> Vec<u8> {
        self.list_with(revoked, |_| {})
    }

    fn list_with<const N: usize>(
        &self,
        revoked: [u64; N],
        adjust: impl FnOnce(&mut CertificateRevocationListParams),
    ) -> Vec<u8> {
        let entry = |serial: u64| RevokedCertParams {
            serial_number: serial.into(),
            revocation_time: date_time_ymd(2020, 1, 1),
            reason_code: None,
            invalidity_date: None,
        };
        let mut list = CertificateRevocationListParams {
            this_update: date_time_ymd(2020, 1, 1),
            next_update: date_time_ymd(3000, 1, 1),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: revoked.map(entry).into(),
            key_identifier_method: self.parameters.key_identifier_method.clone(),
        };
        adjust(&mut list);
        list.signed_by(&self.issuer()).unwrap().pem().unwrap().into()
    }

    fn issuer(&self) -> Issuer<'_, &KeyPair> {
        Issuer::from_params(&self.parameters, &self.key)
    }

    fn pin(&self) -> String {
        let key = self.key.subject_public_key_info();
        let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &key);
        data_encoding::HEXLOWER.encode(digest.as_ref())
    }
}

/// The list with one bit of its signature flipped.
fn damaged(list: &[u8]) -> Vec<u8> {
    let mut der = CertificateRevocationListDer::from_pem_slice(list).unwrap().to_vec();
    *der.last_mut().unwrap() ^= 1;
    pem::encode(&pem::Pem::new("X509 CRL", der)).into()
}

fn joined(holders: &[&Holder]) -> String {
    holders.iter().map(|holder| holder.pem.as_str()).collect()
}
