#!/usr/bin/perl
# A short session of the registrar Old, with Net::EPP's debug log on standard error.
use strict;
use warnings;

use FindBin;
use lib $FindBin::Bin;
use Registrar;

my $domain = "process-$$.example";
my $epp = log_in('Old', 'secret-old', debug => 1, reconnect => 1);
$epp->check_domain($domain) or die "$domain is taken\n";
$epp->create_domain({ name => $domain, period => 1, contacts => {}, authInfo => 'Auth-domain-1' });
my $expiry = $epp->domain_info($domain)->{exDate};
$epp->renew_domain({ name => $domain, cur_exp_date => day($expiry), period => 1 }) or die "no renewal\n";
$epp->domain_info('absent.example');
