"""What the tests share: processes, certificates, a bare EPP client and an HTTP hop."""
