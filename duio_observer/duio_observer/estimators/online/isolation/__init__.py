"""Fault isolation: naming the source that is wrong, and leaving it out.

The node that owns a source judges it against all the samples that it holds, and relays its verdict
with its samples. Every node's filter obeys the verdicts that it holds, so the network agrees.

    alarm       that something misfits, cheaply
    monitor     when to test, and what to tell the network
    judge       whether a source is to blame, or only disagrees with another
    parity      what the recent samples say of each other
    signature   the likely cause
    verdict     what is relayed
    filter      the filter that obeys it
    faults      what the user is told
"""
