//! Either end of a connection, as raw bytes.

use http::{HeaderMap, HeaderName};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

use super::{Fields, Reply, Stream, within};

pub struct Wire(BufReader<Box<dyn Stream>>);

impl Wire {
    pub(super) fn new(stream: Box<dyn Stream>) -> Self {
        Self(BufReader::new(stream))
    }

    pub async fn send(&mut self, bytes: impl AsRef<[u8]>) {
        assert!(self.try_send(bytes.as_ref()).await, "the peer has closed");
    }

    /// False if the peer has closed.
    pub async fn try_send(&mut self, bytes: &[u8]) -> bool {
        within("bytes to be taken", self.0.write_all(bytes)).await.is_ok()
    }

    /// Closes the sending half only.
    pub async fn finish(&mut self) {
        self.0.shutdown().await.unwrap();
    }

    /// Sends these bytes again and again, and returns once the peer has closed.
    pub async fn trickle(&mut self, bytes: impl AsRef<[u8]>) {
        within("the peer to close", async {
            while self.0.write_all(bytes.as_ref()).await.is_ok() {
                tokio::time::sleep(std::time::Duration::from_millis(50)).await;
            }
        })
        .await;
    }

    /// The start line and the headers of the next message. None if the peer closes first.
    pub async fn head(&mut self) -> Option<(String, Fields)> {
        let start = self.line().await?;
        Some((start, self.fields().await?))
    }

    /// The next response, which may be an interim one. Not for the answer to a HEAD.
    pub async fn reply(&mut self) -> Reply {
        let (start, headers) = self.head().await.expect("closed before a response");
        let status = start.split(' ').nth(1).unwrap().parse().unwrap();
        let (mut body, mut trailers) = (Vec::new(), Fields::default());
        if matches!(status, 100..200 | 204 | 304) {
        } else if headers.all("transfer-encoding") == ["chunked"] {
            while let size @ 1.. = usize::from_str_radix(&self.line().await.unwrap(), 16).unwrap() {
                body.extend(self.take(size).await);
                assert_eq!(self.take(2).await, b"\r\n");
            }
            trailers = self.fields().await.unwrap();
        } else if let [length] = headers.all("content-length")[..] {
            body = self.take(length.parse().unwrap()).await;
        } else {
            body = self.rest().await;
        }
        Reply { status, headers, body: body.into(), trailers }
    }

    /// The next request's start line, a line feed, and its body, which must have a length.
    pub async fn request_text(&mut self) -> Option<String> {
        let (start, headers) = self.head().await?;
        let length = headers.all("content-length").first().map_or(0, |text| text.parse().unwrap());
        Some(format!("{start}\n{}", String::from_utf8_lossy(&self.take(length).await)))
    }

    /// Posts like the many clients that read nothing until they have written everything.
    pub async fn upload_then_read(&mut self, size: usize) -> Reply {
        self.send(format!("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: {size}\r\n\r\n")).await;
        self.send(vec![b'x'; size]).await;
        self.reply().await
    }

    pub async fn take(&mut self, count: usize) -> Vec<u8> {
        self.try_take(count).await.expect("the peer has closed")
    }

    pub async fn try_take(&mut self, count: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; count];
        within("bytes to arrive", self.0.read_exact(&mut bytes)).await.ok()?;
        Some(bytes)
    }

    /// All that comes until the peer closes or resets the connection.
    pub async fn rest(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = within("the peer to close", self.0.read_to_end(&mut bytes)).await;
        bytes
    }

    async fn fields(&mut self) -> Option<Fields> {
        let mut fields = HeaderMap::new();
        while let Some((name, value)) = self.line().await?.split_once(':') {
            fields.append(HeaderName::try_from(name).unwrap(), value.trim().parse().unwrap());
        }
        Some(Fields(fields))
    }

    async fn line(&mut self) -> Option<String> {
        let mut line = Vec::new();
        within("a line", self.0.read_until(b'\n', &mut line)).await.ok()?;
        Some(String::from_utf8_lossy(line.strip_suffix(b"\r\n")?).into())
    }
}
