"""The estimators that `match` uses: what `learn` trains for any synth, and what is shipped."""
