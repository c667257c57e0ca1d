# Four threads append to one string, and the output shows their order and a hash table's.
use strict;
use warnings;
use threads;
use threads::shared;

my $log :shared = "";
my @workers = map {
    threads->create(sub { for (1 .. 50) { { lock $log; $log .= $_[0]; } threads->yield } }, $_)
} qw(a b c d);
$_->join for @workers;
my %table = map { $_ => 1 } "a" .. "z";
print $log, " ", keys %table, "\n";
