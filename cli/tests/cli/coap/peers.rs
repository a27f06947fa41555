//! libcoap and aiocoap, each as client and as server.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::atomic::Ordering;

use serde_json::json;

use super::support::*;
use crate::support::{MOTENET, output_of, run};

const AIOCOAP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/coap/aiocoap_peer.py");

/// Makes one request, with more flags, and gives the body that came back.
type Client<'a> = &'a (dyn Fn(&str, &str, &[&str], &[u8]) -> Vec<u8> + Sync);

fn libcoap(method: &str, uri: &str, flags: &[&str], body: &[u8]) -> Vec<u8> {
    let source: &[&str] = if body.is_empty() { &[] } else { &["-f", "-"] };
    let output = run(
        "coap-client-notls",
        &[&["-m", method, "-B", "20", "-o", "-"], source, flags, &[uri]].concat(),
        body,
    );
    // It exits with 0 after an error response too.
    assert_eq!(String::from_utf8_lossy(&output.stderr).trim(), "", "{method} {uri}");
    output.stdout
}

fn aiocoap(method: &str, uri: &str, flags: &[&str], body: &[u8]) -> Vec<u8> {
    let source: &[&str] = if body.is_empty() { &[] } else { &["--payload", "@-"] };
    output_of("aiocoap-client", &[&["-m", method], source, flags, &[uri]].concat(), body)
}

fn ours(method: &str, uri: &str, flags: &[&str], body: &[u8]) -> Vec<u8> {
    coap(&[&[method, uri, "-f", "-"], flags].concat(), body)
}

fn libcoap_server(flags: &[&str]) -> Server {
    let address = socket().local_addr().unwrap();
    let port = address.port().to_string();
    let server = Server::spawn(
        "coap-server-notls",
        &[&["-A", "127.0.0.1", "-p", &port, "-d", "4"], flags].concat(),
        address,
    );
    let is_up = |_| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        run(MOTENET, &["coap", "ping", &server.uri("")], b"").status.success()
    };
    assert!((0..200).any(is_up));
    server
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}

#[track_caller]
fn assert_changes(lines: Vec<u8>) {
    let lines = text(lines);
    let mut readings: Vec<_> = lines.lines().filter(|line| !line.is_empty()).collect();
    // A reading may come again, since the temperature turns at its peak.
    readings.dedup();
    assert!(readings.len() >= 3, "{lines}");
}

/// Every method that our server has, discovery, a separate response, and 16 KiB each way.
fn uses_our_server(client: Client, server: &Server, flags: &[&str]) {
    let ask = |method, path, body: &[u8]| client(method, &server.uri(path), flags, body);
    assert!(text(ask("get", "/.well-known/core?rt=temp*", b"")).trim_end().ends_with(";ct=0;obs"));
    // libcoap 4.3.1 drops a separate response that has the Block2 option which it asked for.
    let path = if flags.contains(&"-b") { "/temperature" } else { "/temperature?next" };
    assert!(text(ask("get", path, b"")).trim().parse::<f32>().is_ok());
    ask("put", "/blob", &blob());
    assert!(ask("get", "/blob", b"") == blob());
    ask("delete", "/blob", b"");
    ask("post", "/blob", b"posted");
    assert_eq!(ask("get", "/blob", b""), b"posted");
}

fn crosses_a_bad_relay(client: Client, server: SocketAddr, flags: &[&str]) {
    let relay = Relay::to(server);
    let uri = format!("coap://{}/blob", relay.address);
    client("put", &uri, flags, &blob());
    assert!(client("get", &uri, flags, b"") == blob());
    assert!(relay.seen.load(Ordering::Relaxed) > 64);
}

#[test]
#[ignore = "needs libcoap"]
fn libcoap_uses_our_server() {
    let server = Server::ours(&[]);
    for flags in [&[][..], &["-N"], &["-b", "256"]] {
        uses_our_server(&libcoap, &server, flags);
    }
    uses_our_server(&libcoap, &Server::ours(&["--block-size", "64", "--exchanges", "4"]), &[]);
    for flags in [&["-s", "3", "-w"][..], &["-s", "3", "-w", "-N"]] {
        assert_changes(libcoap("get", &server.uri("/temperature"), flags, b""));
    }
}

#[test]
#[ignore = "needs aiocoap"]
fn aiocoap_uses_our_server() {
    let server = Server::ours(&[]);
    uses_our_server(&aiocoap, &server, &[]);
    uses_our_server(
        &aiocoap,
        &Server::ours(&["--block-size", "64", "--exchanges", "4"]),
        &["--non"],
    );
    assert_changes(output_of("python3", &[AIOCOAP, "observe", &server.uri("/temperature")], b""));
}

#[test]
#[ignore = "needs libcoap"]
fn we_use_the_server_of_libcoap() {
    let server = libcoap_server(&[]);
    for flags in [&[][..], &["--non"], &["-b", "64"]] {
        let ask = |method, path, body: &[u8]| ours(method, &server.uri(path), flags, body);
        assert!(text(ask("get", "/.well-known/core", b"")).contains("</time>"));
        assert_eq!(ask("get", "/async?1", b""), b"done");
        for method in ["put", "post"] {
            ask(method, "/blob", &blob());
            assert!(ask("get", "/blob", b"") == blob());
            ask("delete", "/blob", b"");
            assert!(coap_error(&["get", &server.uri("/blob")], b"").1.contains("4.04"));
        }
    }
    assert_changes(coap(&["observe", &server.uri("/time"), "--count", "4"], b""));
}

fn uses_the_aiocoap_server(server: &Server, flags: &[&str]) {
    let ask = |method, path, body: &[u8]| ours(method, &server.uri(path), flags, body);
    assert!(text(ask("get", "/.well-known/core", b"")).contains("</time>;obs"));
    assert_eq!(ask("get", "/slow", b""), b"done");
    ask("put", "/blob", &blob());
    assert!(ask("get", "/blob", b"") == blob());
    for method in ["post", "fetch", "patch", "ipatch"] {
        assert!(ask(method, "/blob", &blob()).iter().rev().eq(&blob()));
    }
    ask("delete", "/blob", b"");
    assert_eq!(ask("get", "/blob", b""), b"");
    assert_changes(coap(
        &[&["observe", &server.uri("/time"), "--count", "4"], flags].concat(),
        b"",
    ));
}

#[test]
#[ignore = "needs aiocoap"]
fn we_use_the_server_of_aiocoap() {
    let server = Server::start("python3", &[AIOCOAP, "serve"]);
    uses_the_aiocoap_server(&server, &[]);
    uses_the_aiocoap_server(&server, &["--non"]);
}

#[test]
#[ignore = "needs libcoap and aiocoap"]
fn sixteen_kilobytes_cross_a_bad_relay_in_all_four_pairings() {
    // These clients would otherwise stay at 64 bytes a block, and wait seconds at each loss.
    let servers = [
        Server::ours(&["--no-echo"]),
        Server::ours(&["--no-echo"]),
        libcoap_server(&[]),
        Server::start("python3", &[AIOCOAP, "serve"]),
    ];
    let quick = &["--ack-timeout", "0.2", "--max-retransmit", "8"][..];
    let clients: [(Client, &[&str]); 4] =
        [(&libcoap, &["-B", "200"]), (&aiocoap, &[]), (&ours, quick), (&ours, quick)];
    std::thread::scope(|scope| {
        for (server, (client, flags)) in servers.iter().zip(clients) {
            scope.spawn(move || crosses_a_bad_relay(client, server.address, flags));
        }
    });
}

/// Writes the other half of `context(folder, "01", "02")` for aiocoap, and gives its credentials.
fn aiocoap_credentials(folder: &Path, name: &str) -> String {
    let settings = json!({"secret_hex": SECRET, "salt_hex": "9e7c", "sender-id_hex": "02", "recipient-id_hex": "01"});
    std::fs::write(folder.join("settings.json"), settings.to_string()).unwrap();
    json!({name: {"oscore": {"basedir": format!("{}/", folder.display())}}}).to_string()
}

#[test]
#[ignore = "needs aiocoap"]
fn aiocoap_uses_our_oscore_server_before_and_after_its_restart() {
    let folder = tempfile::tempdir().unwrap();
    let (credentials, file) =
        (aiocoap_credentials(folder.path(), "coap://*"), folder.path().join("credentials.json"));
    std::fs::write(&file, &credentials).unwrap();
    let start = || Server::ours(&["--oscore", &context(folder.path(), "01", "02")]);
    uses_our_server(&aiocoap, &start(), &["--credentials", file.to_str().unwrap()]);
    let server = start();
    assert_changes(output_of(
        "python3",
        &[AIOCOAP, "observe", &server.uri("/temperature"), &credentials],
        b"",
    ));
}

#[test]
#[ignore = "needs aiocoap"]
fn we_use_the_oscore_server_of_aiocoap_before_and_after_its_restart() {
    let folder = tempfile::tempdir().unwrap();
    let (credentials, context) =
        (aiocoap_credentials(folder.path(), ":client"), context(folder.path(), "01", "02"));
    for _ in 0..2 {
        uses_the_aiocoap_server(
            &Server::start("python3", &[AIOCOAP, "serve", &credentials]),
            &["--oscore", &context],
        );
    }
}

#[test]
#[ignore = "needs libcoap, aiocoap and curl"]
fn libcoap_aiocoap_and_curl_go_through_our_proxy() {
    let (server, (http, proxy)) = (Server::ours(&[]), super::proxy::start(&[]));
    let through = format!("coap://{proxy}");
    uses_our_server(&libcoap, &server, &["-P", &through]);
    uses_our_server(&aiocoap, &server, &["--proxy", &through]);
    assert_changes(libcoap(
        "get",
        &server.uri("/temperature"),
        &["-P", &through, "-s", "3", "-w"],
        b"",
    ));
    let url = |path| format!("http://{}/hc/{}", http.address, server.uri(path));
    output_of("curl", &["-sf", "--noproxy", "*", "-T", "-", &url("/blob")], &blob());
    assert!(output_of("curl", &["-sf", "--noproxy", "*", &url("/blob")], b"") == blob());
    let events = [
        "-sN",
        "--noproxy",
        "*",
        "-m",
        "3",
        "-H",
        "Accept: text/event-stream",
        &url("/temperature"),
    ];
    assert_changes(run("curl", &events, b"").stdout);
}

#[test]
#[ignore = "needs libcoap, curl, iproute2 and network namespaces"]
fn the_client_and_the_proxy_gather_the_answers_of_a_group() {
    let script = r#"
        ip link set lo up
        ip link add name near type veth peer name far
        for end in near far; do ip link set dev $end up; done
        ip address add fd00::1/64 dev near nodad
        coap-server-notls -g ff05::fd -G far >&2 & server=$!
        "$0" proxy --allow ff05::fd & proxy=$!
        trap 'kill $server $proxy' EXIT
        ip route add multicast ff05::/16 dev near table local
        sleep 3 # until the link-local addresses may be used
        "$0" coap get 'coap://[ff05::fd]/time?ticks'
        curl -sf --noproxy '*' 'http://127.0.0.1:8080/hc/coap://%5Bff05::fd%5D/time?ticks'
    "#;
    let output = text(output_of("unshare", &["-rn", "sh", "-ec", script, MOTENET], b""));
    let (line, gathered) = output.split_once('\n').unwrap();
    assert!(line.contains(":5683\t2.05 Content\t"), "{output}");
    let gathered: serde_json::Value = serde_json::from_str(gathered).unwrap();
    let answer = &gathered["answers"][0];
    assert_eq!((&gathered["complete"], &answer["code"]), (&json!(true), &json!("2.05")));
    assert!(answer["payload"].as_str().unwrap().parse::<u64>().is_ok());
}
