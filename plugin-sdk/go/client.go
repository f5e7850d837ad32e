package witgate

// Client tells who sent a request, and how.
type Client struct{ _ struct{} }

// Address returns the client's IP address, or "" on a Unix socket. Behind the listener's
// trusted_proxies it is the address that they report.
func (Client) Address() string {
	text, _ := readOptionalText(clientAddress)
	return text
}

// Listener returns the name of the listener that took the connection.
func (Client) Listener() string { return readText(clientListener) }

// Protocol returns "HTTP/1.0", "HTTP/1.1", "HTTP/2" or "HTTP/3".
func (Client) Protocol() string { return readText(clientProtocol) }

// ServerName returns the name that the client asked for in the TLS handshake, or "".
func (Client) ServerName() string {
	name, _ := readOptionalText(clientServerName)
	return name
}

// Certificate is a client certificate that the listener has verified.
type Certificate struct {
	// Subject and Issuer are distinguished names, such as "O=Example, CN=billing".
	Subject, Issuer string
	// AlternativeNames each start with their kind: "DNS:", "URI:", "email:" or "IP:".
	AlternativeNames []string
	// Fingerprint is the SHA-256 of DER, in lower-case hex.
	Fingerprint string
	DER         []byte
}

// Certificate returns the client's certificate, or nil if it showed none.
func (Client) Certificate() *Certificate {
	out := begin()
	defer end()
	clientPeerCertificate(out)
	if !out.flag() {
		return nil
	}
	return &Certificate{
		Subject:          (out + 4).text(),
		Issuer:           (out + 12).text(),
		AlternativeNames: (out + 20).texts(),
		Fingerprint:      (out + 28).text(),
		DER:              (out + 36).bytes(),
	}
}
