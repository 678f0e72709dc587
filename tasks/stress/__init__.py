"""The stress stage: scenarios, the worst spells of history, DV01 and stressed VaR."""
