"""The researcher's tools: the simulator, studies, reports, reproduction and inspection."""
