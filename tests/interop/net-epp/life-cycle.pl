#!/usr/bin/perl
# A contact, hosts and a domain, from check to delete, through Net::EPP as it comes.
use strict;
use warnings;

use FindBin;
use lib $FindBin::Bin;
use Registrar;
use Test::More;

my ($DOMAIN, $GLUE, $OUTSIDE) = qw(tulip.example ns1.tulip.example ns.example.net);
my $URN    = 'urn:ietf:params:xml:ns';
my $DIGEST = '0123456789ABCDEF' x 4;

# The first pings before most commands, as Net::EPP does unless told not to reconnect.
my $x = log_in('ClientX', 'secret-x', reconnect => 1);
my $y = log_in('ClientY', 'secret-y');

note 'Contacts';
my $address = { street => ['1 Example Street', 'Floor 2'], city => 'Exampleton', sp => 'EX', pc => '1234', cc => 'NL' };
my %contact = (
    postalInfo => { int => { name => 'Example Holder', org => 'Bulbs & <Seeds>', addr => $address } },
    voice => '+31.201234567', fax => '+31.207654321', email => 'holder@example.net', authInfo => 'Auth-contact-1',
);
is(answered(1000, $x->check_contact('holder-1')), 1);
answered(1000, $x->create_contact({ %contact, id => $_ })) for qw(holder-1 holder-2);
is(answered(1000, $x->check_contact('holder-1')), 0);
holds($x->contact_info('holder-1'), %contact, id => 'holder-1', clID => 'ClientX', status => ['ok']);

# A change of name alone comes with an address of empty elements, which must not wipe the address.
answered(1000, $x->update_contact({
    id  => 'holder-1',
    chg => { postalInfo => { int => { name => 'Example Heir' } }, email => 'heir@example.net' },
}));
my $heir = answered(1000, $x->contact_info('holder-1'));
holds($heir, email => 'heir@example.net', voice => $contact{voice});
holds($heir->{postalInfo}{int}, name => 'Example Heir', addr => $address);

note 'A domain and its hosts';
is(answered(1000, $x->check_domain($DOMAIN)), 1);
answered(1000, $x->create_host({ name => $OUTSIDE, addrs => [] }));
my %domain = (
    name => $DOMAIN, ns => [$OUTSIDE], registrant => 'holder-1',
    contacts => { admin => 'holder-1', tech => 'holder-2' }, authInfo => 'Auth-domain-1',
);
answered(1000, $x->create_domain({ %domain, period => 2 }));
answered(2302, $x->create_domain({ %domain, period => 2 }));
is(answered(1000, $x->check_domain($DOMAIN)), 0);
my $created = answered(1000, $x->domain_info($DOMAIN));
holds($created, %domain, clID => 'ClientX', crID => 'ClientX', status => ['ok']);
is(day($created->{exDate}), years_after($created->{crDate}, 2));

answered(1000, $x->create_host({ name => $GLUE, addrs => [{ ip => '192.0.2.1', version => 'v4' }] }));
answered(1000, $x->update_host({
    name => $GLUE,
    add  => { addrs => [{ ip => '2001:db8::1', version => 'v6' }] },
    rem  => { addrs => [{ ip => '192.0.2.1',   version => 'v4' }] },
}));
is(answered(1000, $x->check_host($GLUE)), 0);
holds($x->host_info($GLUE), name => $GLUE, addrs => [{ addr => '2001:db8::1', version => 'v6' }]);

answered(1000, $x->update_domain({
    name => $DOMAIN,
    add  => { ns => [$GLUE], contacts => { billing => 'holder-2' }, status => ['clientDeleteProhibited'] },
    rem  => { ns => [$OUTSIDE], contacts => { tech => 'holder-2' } },
    chg  => { registrant => 'holder-2', authInfo => 'Auth-domain-2' },
}));
answered(1000, $x->request(extended_update(<<"XML")));
<secDNS:update xmlns:secDNS="$URN:secDNS-1.1"><secDNS:add><secDNS:dsData>
  <secDNS:keyTag>12345</secDNS:keyTag><secDNS:alg>13</secDNS:alg>
  <secDNS:digestType>2</secDNS:digestType><secDNS:digest>$DIGEST</secDNS:digest>
</secDNS:dsData></secDNS:add></secDNS:update>
XML
my %updated = (
    ns => [$GLUE], hosts => [$GLUE], registrant => 'holder-2',
    contacts => { admin => 'holder-1', billing => 'holder-2' }, DS => ["12345 13 2 $DIGEST"],
);
holds($x->domain_info($DOMAIN), %updated, authInfo => 'Auth-domain-2', status => ['clientDeleteProhibited']);
answered(2304, $x->delete_domain($DOMAIN));
answered(2305, $x->delete_contact('holder-2'));
answered(1000, $x->update_domain({ name => $DOMAIN, rem => { status => ['clientDeleteProhibited'] } }));

my %renewal = (name => $DOMAIN, cur_exp_date => day($created->{exDate}), period => 3);
answered(1000, $x->renew_domain(\%renewal));
answered(2306, $x->renew_domain(\%renewal));
is(day($x->domain_info($DOMAIN)->{exDate}), years_after($created->{crDate}, 5));

note 'Transfers';
answered(2202, $y->domain_transfer_request($DOMAIN, 'Auth-domain-1', 1));
for my $ending ([$x, 'reject', 'clientRejected'], [$y, 'cancel', 'clientCancelled'], [$x, 'approve', 'clientApproved']) {
    my ($party, $operation, $status) = @$ending;
    # Without a period, Net::EPP sends one of 0.
    my $pending = answered(1001, $y->domain_transfer_request($DOMAIN, 'Auth-domain-2', $operation eq 'approve' ? 1 : 0));
    holds($pending, name => $DOMAIN, trStatus => 'pending', reID => 'ClientY', acID => 'ClientX');
    is(next_transfer_message($x), 'pending');
    my $method = "domain_transfer_$operation";
    answered(1000, $party->$method($DOMAIN));
    holds($y->domain_transfer_query($DOMAIN), trStatus => $status);
    is(next_transfer_message($_), $status) for $x, $y;
}
answered(1300, $_->request(Net::EPP::Frame::Command::Poll::Req->new)) for $x, $y;
my $moved = answered(1000, $y->domain_info($DOMAIN));
holds($moved, %updated, clID => 'ClientY', status => ['ok']);
is(day($moved->{exDate}), years_after($created->{crDate}, 6));
holds($y->host_info($GLUE), clID => 'ClientY');
answered(2201, $x->delete_domain($DOMAIN));

holds(answered(1001, $y->contact_transfer_request('holder-2', 'Auth-contact-1')), id => 'holder-2', trStatus => 'pending');
answered(1000, $x->contact_transfer_approve('holder-2'));
holds($y->contact_info('holder-2'), clID => 'ClientY', email => $contact{email});

note 'Deletion and restore';
answered(1000, $y->update_domain({ name => $DOMAIN, add => { ns => [$OUTSIDE] }, rem => { ns => [$GLUE] } }));
answered(1000, $y->delete_host($GLUE));
answered(2303, $y->host_info($GLUE));
answered(1001, $y->delete_domain($DOMAIN));
holds($y->domain_info($DOMAIN), status => ['pendingDelete']);
is_deeply(grace_statuses(), ['redemptionPeriod']);

answered(1000, $y->request(extended_update(qq{<rgp:update xmlns:rgp="$URN:rgp-1.0"><rgp:restore op="request"/></rgp:update>})));
is_deeply(grace_statuses(), ['pendingRestore']);
answered(1000, $y->request(extended_update(<<"XML")));
<rgp:update xmlns:rgp="$URN:rgp-1.0"><rgp:restore op="report"><rgp:report>
  <rgp:preData>Before</rgp:preData><rgp:postData>After</rgp:postData>
  <rgp:delTime>2026-01-01T00:00:00.0Z</rgp:delTime><rgp:resTime>2026-01-02T00:00:00.0Z</rgp:resTime>
  <rgp:resReason>A mistake</rgp:resReason>
  <rgp:statement>Not for our own use.</rgp:statement><rgp:statement>This is true.</rgp:statement>
</rgp:report></rgp:restore></rgp:update>
XML
holds($y->domain_info($DOMAIN), status => ['ok'], ns => [$OUTSIDE], DS => $updated{DS}, registrant => 'holder-2');
is_deeply(grace_statuses(), []);

answered(1000, $y->update_domain({ name => $DOMAIN, rem => { contacts => { admin => 'holder-1' } } }));
answered(1000, $x->delete_contact('holder-1'));
answered(2303, $x->contact_info('holder-1'));
ok($_->logout) for $x, $y;
done_testing;

sub holds {
    my ($object, %expected) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    return is_deeply({ map { $_ => $object->{$_} } keys %expected }, \%expected);
}

# Net::EPP has no calls for extensions: its users add them to a frame.
sub extended_update {
    my ($xml) = @_;
    my $frame = Net::EPP::Frame::Command::Update::Domain->new;
    $frame->setDomain($DOMAIN);
    my $extension = $frame->createElement('extension');
    $extension->appendWellBalancedChunk($xml);
    $frame->command->insertBefore($extension, $frame->clTRID);
    return $frame;
}

sub grace_statuses {
    my $frame = Net::EPP::Frame::Command::Info::Domain->new;
    $frame->setDomain($DOMAIN);
    my $response = answered(1000, $y->request($frame));
    return [map { $_->getAttribute('s') } $response->getElementsByTagName('rgp:rgpStatus')];
}

# Acknowledges a message about the domain, and gives the transfer's status in it.
sub next_transfer_message {
    my ($registrar) = @_;
    my $message = answered(1301, $registrar->request(Net::EPP::Frame::Command::Poll::Req->new));
    is($message->getNode("$URN:domain-1.0", 'name')->textContent, $DOMAIN);
    my $ack = Net::EPP::Frame::Command::Poll::Ack->new;
    $ack->setMsgID($message->getNode("$URN:epp-1.0", 'msgQ')->getAttribute('id'));
    answered(1000, $registrar->request($ack));
    return $message->getNode("$URN:domain-1.0", 'trStatus')->textContent;
}
