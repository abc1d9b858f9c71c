#!/bin/sh
# Picks the green time of a junction's main road, with SUMO: by the 95th percentile of the seconds that a
# vehicle loses, and by their mean. Further arguments go to rsflow.
set -e
folder=$(dirname "$0")

for metric in 'p95(lost)' 'mean(lost)'; do
    rsflow data=command \
        "data.command=sumo -c '$folder/junction.sumocfg' -a {template} --seed {seed} --tripinfo-output {outfile}" \
        data.template="$folder/signal.add.xml" \
        'data.factors={green:[15,30,60,120]}' \
        'data.pattern=timeLoss="(?P<lost>[^"]+)"' \
        data.metric="$metric" goal=min delta=10% crn=true "$@"
done
