# What the Net::EPP programs share. Each is run as `PROGRAM PORT CERTIFICATE_FOLDER`.
package Registrar;

use strict;
use warnings;

use Exporter 'import';
use Net::EPP::Simple;
use Test::More;

our @EXPORT = qw(log_in answered years_after day);

# Without reconnects, which would hide a session that broke.
sub log_in {
    my ($user, $password, %options) = @_;
    my ($port, $folder) = @ARGV;
    return Net::EPP::Simple->new(
        host => '127.0.0.1', port => $port, user => $user, pass => $password,
        verify => 1, ca_file => "$folder/ca.pem",
        cert => "$folder/client.pem", key => "$folder/client.key",
        load_config => 0, reconnect => 0, timeout => 60, %options,
    ) // die "$user cannot log in: $Net::EPP::Simple::Error\n";
}

# answered(CODE, RESULT): asserts the code of the call that gave RESULT, and passes RESULT on.
sub answered {
    my ($expected, $result) = @_;
    my $is_frame = ref $result eq 'Net::EPP::Frame::Response';
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    is($is_frame ? $result->code : $Net::EPP::Simple::Code, $expected)
        or BAIL_OUT($is_frame ? $result->toString : $Net::EPP::Simple::Error);
    return $result;
}

sub day { return substr $_[0], 0, 10 }

# The day, some years after a time. A leap day's anniversary is 28 February.
sub years_after {
    my ($time, $years) = @_;
    return substr($time, 0, 4) + $years . substr($time, 4, 6) =~ s/-02-29/-02-28/r;
}

1;
