# The lstat job of aio-job.ts, with Perl's IO::AIO.
#
#   perl aio-job.pl THREADS FILE-OF-PATHS PASSES
use strict;
use warnings;
use IO::AIO;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC CLOCK_PROCESS_CPUTIME_ID);

my ($threads, $list, $passes) = @ARGV;
my $outstanding = 256;

open my $file, '<', $list or die "$list: $!\n";
my @paths = split /\0/, do { local $/; <$file> };
IO::AIO::min_parallel $threads;
IO::AIO::max_parallel $threads;
IO::AIO::max_idle $threads;

my ($next, $total, $start, $start_cpu);

sub finished {
    die "lstat: $!\n" if $_[0];
    $total += -s _;
    aio_lstat $paths[$next++], \&finished if $next < @paths;
}

for (1 .. $passes) {
    ($next, $total) = (0, 0);
    ($start, $start_cpu) = (clock_gettime(CLOCK_MONOTONIC), clock_gettime(CLOCK_PROCESS_CPUTIME_ID));
    aio_lstat $paths[$next++], \&finished while $next < $outstanding && $next < @paths;
    IO::AIO::flush;
}

printf qq({"wallMs":%f,"cpuMs":%f,"output":"%d"}\n), 1000 * (clock_gettime(CLOCK_MONOTONIC) - $start),
    1000 * (clock_gettime(CLOCK_PROCESS_CPUTIME_ID) - $start_cpu), $total;
