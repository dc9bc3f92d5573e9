"""The panel: who is eligible, screens, and signs of faulty data. No file is opened here."""
