<?xml version="1.0" encoding="UTF-8"?>
<epp xmlns="urn:ietf:params:xml:ns:epp-1.0">
  <command>
    <info>
      <domain:info xmlns:domain="urn:ietf:params:xml:ns:domain-1.0">
        <domain:name>tulip.example</domain:name>
      </domain:info>
    </info>
    <clTRID>bench-@serial@</clTRID>
  </command>
</epp>
