<?xml version="1.0" encoding="UTF-8"?>
<epp xmlns="urn:ietf:params:xml:ns:epp-1.0">
  <command>
    <create>
      <domain:create xmlns:domain="urn:ietf:params:xml:ns:domain-1.0">
        <domain:name>tulip.example</domain:name>
        <domain:period unit="y">1</domain:period>
        <domain:ns>
          <domain:hostObj>ns1.dns.example</domain:hostObj>
          <domain:hostObj>ns2.dns.example</domain:hostObj>
        </domain:ns>
        <domain:registrant>holder-1</domain:registrant>
        <domain:contact type="admin">admin-1</domain:contact>
        <domain:contact type="tech">tech-1</domain:contact>
        <domain:authInfo><domain:pw>tul1p-Pw</domain:pw></domain:authInfo>
      </domain:create>
    </create>
    <clTRID>bench-@serial@</clTRID>
  </command>
</epp>
