//! The PROXY protocol, by which a load balancer tells the client's address.

use std::io;
use std::net::IpAddr;

use ppp::{v1, v2};
use tokio::io::{AsyncRead, AsyncReadExt};

/// Reads a header of either version, and not a byte more. It names no client if the balancer
/// speaks for itself, as in a health check.
pub async fn read_client(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<IpAddr>> {
    let mut header = vec![0; v2::PROTOCOL_PREFIX.len()];
    stream.read_exact(&mut header).await?;
    let client = if header == v2::PROTOCOL_PREFIX {
        read_binary(stream, header).await?
    } else if header.starts_with(b"PROXY ") {
        read_text(stream, header).await?
    } else {
        return Err(io::Error::other("the connection does not begin with a PROXY header"));
    };
    Ok(client.map(|address| address.to_canonical()))
}

async fn read_binary(
    stream: &mut (impl AsyncRead + Unpin),
    mut header: Vec<u8>,
) -> io::Result<Option<IpAddr>> {
    let mut fields = [0; 4];
    stream.read_exact(&mut fields).await?;
    header.extend(fields);
    stream.take(u16::from_be_bytes([fields[2], fields[3]]).into()).read_to_end(&mut header).await?;

    let header = v2::Header::try_from(&header[..]).map_err(io::Error::other)?;
    Ok(match header.addresses {
        _ if header.command != v2::Command::Proxy => None,
        v2::Addresses::IPv4(addresses) => Some(addresses.source_address.into()),
        v2::Addresses::IPv6(addresses) => Some(addresses.source_address.into()),
        _ => None,
    })
}

async fn read_text(
    stream: &mut (impl AsyncRead + Unpin),
    mut header: Vec<u8>,
) -> io::Result<Option<IpAddr>> {
    while !header.ends_with(b"\n") && header.len() < MAX_TEXT {
        header.push(stream.read_u8().await?);
    }
    Ok(match v1::Header::try_from(&header[..]).map_err(io::Error::other)?.addresses {
        v1::Addresses::Tcp4(addresses) => Some(addresses.source_address.into()),
        v1::Addresses::Tcp6(addresses) => Some(addresses.source_address.into()),
        v1::Addresses::Unknown => None,
    })
}

const MAX_TEXT: usize = 107;

#[cfg(test)]
mod tests {
    use super::*;

    async fn read(header: &[u8]) -> io::Result<Option<String>> {
        let bytes = [header, b"TLS"].concat();
        let mut stream = &bytes[..];
        let client = read_client(&mut stream).await?;
        assert_eq!(stream, b"TLS");
        Ok(client.map(|address| address.to_string()))
    }

    #[tokio::test]
    async fn both_versions_give_the_client_and_leave_the_rest() {
        let binary =
            b"\r\n\r\n\0\r\nQUIT\n\x21\x11\x00\x0c\xc0\x00\x02\x07\x0a\x00\x00\x01\x30\x39\x02\xbc";
        assert_eq!(read(binary).await.unwrap().unwrap(), "192.0.2.7");
        assert_eq!(
            read(b"PROXY TCP6 2001:db8::7 ::1 1234 700\r\n").await.unwrap().unwrap(),
            "2001:db8::7"
        );
    }

    #[tokio::test]
    async fn a_health_check_names_no_client() {
        assert_eq!(read(b"PROXY UNKNOWN\r\n").await.unwrap(), None);
        assert_eq!(read(b"\r\n\r\n\0\r\nQUIT\n\x20\x00\x00\x00").await.unwrap(), None);
    }

    #[tokio::test]
    async fn anything_else_is_refused() {
        assert!(read(b"\x16\x03\x01 a TLS hello").await.is_err());
        assert!(read(format!("PROXY {}", "x".repeat(200)).as_bytes()).await.is_err());
    }
}
