#!/usr/bin/perl
# One session that registers, changes and renews one domain after another until its standard input
# is closed. It prints "# finished NAME" for each, and at the end reads them all back.
use strict;
use warnings;

use FindBin;
use lib $FindBin::Bin;
use IO::Select;
use Registrar;
use Test::More;

my $epp = log_in('ClientX', 'secret-x');
my @names;

until (IO::Select->new(\*STDIN)->can_read(0)) {
    my $name = 'work-' . @names . '.example';
    is(answered(1000, $epp->check_domain($name)), 1);
    answered(1000, $epp->create_domain({ name => $name, period => 1, contacts => {}, registrant => '', authInfo => 'Auth-work-1' }));
    answered(1000, $epp->update_domain({ name => $name, add => { status => ['clientHold'] } }));
    my $expiry = answered(1000, $epp->domain_info($name))->{exDate};
    answered(1000, $epp->renew_domain({ name => $name, cur_exp_date => day($expiry), period => 2 }));
    is(answered(1000, $epp->check_domain($name)), 0);
    answered(1300, $epp->request(Net::EPP::Frame::Command::Poll::Req->new));
    push @names, $name;
    note "finished $name";
}

for my $name (@names) {
    my $domain = answered(1000, $epp->domain_info($name));
    is(day($domain->{exDate}), years_after($domain->{crDate}, 3));
    is_deeply([sort @{ $domain->{status} }], ['clientHold', 'inactive']);
}
ok($epp->logout);
done_testing;
