"""Turn another lab's runs into recordings."""
